"""Running independent calls here, on several processes, or on a Dask cluster."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, redirect_stdout
from typing import Any

import joblib

from wbba_env.toolkit import check_integer, require

Call = Callable[[], Any]


def _numbered(index: int, call: Call) -> tuple[int, Any]:
    return index, call()


def _numbered_quietly(index: int, call: Call) -> tuple[int, Any]:
    """Worker processes share the caller's standard output, which may be holding a JSON document."""
    with redirect_stdout(sys.stderr):
        return index, call()


def run_calls(calls: Sequence[Call], jobs: int, scheduler: str | None) -> Iterator[tuple[int, Any]]:
    """Yield (index, result) as each call ends. ``jobs`` -1 uses every core."""
    if jobs != -1:
        check_integer("jobs, unless -1 for every core,", jobs, 1)
    if not calls:
        return
    if scheduler is None:
        pool = joblib.Parallel(n_jobs=jobs, return_as="generator_unordered", batch_size=1)
        with closing(
            pool(joblib.delayed(_numbered if jobs == 1 else _numbered_quietly)(i, call) for i, call in enumerate(calls))
        ) as results:
            yield from results
        return
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"No Dask scheduler answers at {scheduler}: {error}") from None
    with client:
        # The scheduler gives a lost worker's calls to the others.
        futures = distributed.as_completed(
            client.submit(_numbered, i, call, pure=False) for i, call in enumerate(calls)
        )
        for future in futures:
            yield future.result()
