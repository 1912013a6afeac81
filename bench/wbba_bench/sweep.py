"""Splitting measurements into parts, and keeping the finished ones so that a sweep can resume."""

import contextlib
import hashlib
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import wbba_env
from wbba_agents.progress import progress_bar
from wbba_bench.contenders import Contender
from wbba_bench.execution import run_calls
from wbba_bench.measurement import Scenario, measure
from wbba_env.toolkit import Arrays, read_archive, write_archive

FORMAT_VERSION = 1


class Job(NamedTuple):
    """A contender on a scenario's first ``networks`` networks."""

    contender: Contender
    scenario: Scenario
    networks: int


def _split(job: Job) -> list[range]:
    """Parts of a few seconds at most. They depend on the job alone, never on the number of workers."""
    size = 1 if job.contender.policy == "bonmin" or job.scenario.env == "hetnet" else 10
    return [range(start, min(start + size, job.networks)) for start in range(0, job.networks, size)]


def _part_name(identity: str, scenario: Scenario, indices: range) -> str:
    rules = {name: value for name, value in vars(scenario).items() if name != "generator"}
    content = wbba_env.__version__, identity, rules, indices, scenario.network(indices[0]).fingerprint
    return hashlib.sha256(repr(content).encode()).hexdigest()[:32] + ".npz"


def run_sweep(
    jobs: Sequence[Job], folder: Path | None, workers: int, scheduler: str | None, title: str | None
) -> list[Arrays]:
    """Each job's measurements. Parts are kept in ``folder``; a ``title`` shows a progress bar."""
    parts = [(number, indices) for number, job in enumerate(jobs) for indices in _split(job)]
    done: dict[int, Arrays] = {}
    paths: list[Path] = []
    if folder is not None:
        identities = [job.contender.identity() for job in jobs]
        paths = [folder / _part_name(identities[number], jobs[number].scenario, indices) for number, indices in parts]
    for i, path in enumerate(paths):
        with contextlib.suppress(FileNotFoundError, ValueError):  # A damaged part is simply done again.
            done[i] = read_archive(path, "part", FORMAT_VERSION)[1]
    waiting = [i for i in range(len(parts)) if i not in done]
    calls = [partial(measure, *jobs[parts[i][0]][:2], parts[i][1]) for i in waiting]
    with progress_bar(title or "", len(parts), title is not None) as bar:
        bar(len(done), f"{len(done)} parts were already done" if done else "")
        for position, arrays in run_calls(calls, workers, scheduler):
            done[waiting[position]] = arrays
            if paths:
                write_archive(paths[waiting[position]], "part", FORMAT_VERSION, {}, arrays)
            bar(len(done))
    grouped: list[list[Arrays]] = [[] for _ in jobs]
    for i, (number, _) in enumerate(parts):
        grouped[number].append(done[i])
        # A user's policy may depend on code that its identity does not cover, so only an unfinished sweep trusts it.
        if paths and jobs[number].contender.is_users_own:
            paths[i].unlink(missing_ok=True)
    return [{name: np.concatenate([part[name] for part in group]) for name in group[0]} for group in grouped]
