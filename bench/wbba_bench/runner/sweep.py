"""Splitting measurements into parts, and keeping the finished ones so that a sweep can resume."""

import contextlib
import hashlib
import uuid
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

import wbba_env
from wbba_agents.learning.progress import progress_bar
from wbba_bench.policies.entries import Entry
from wbba_bench.policies.players import OwnPlayer
from wbba_bench.runner.execution import run_calls
from wbba_bench.runner.measurement import measure
from wbba_bench.runner.scenarios import describe, identify
from wbba_env.files.storage.archive import Arrays, read_archive, write_archive

FORMAT_VERSION = 2
_EPISODES_A_PART = 10


class Job(NamedTuple):
    """An entry on its scenario's first ``networks`` episodes."""

    entry: Entry
    networks: int


def _split(job: Job) -> list[range]:
    """Parts of a few seconds at most. They depend on the job alone, never on the number of workers."""
    slow = getattr(job.entry.player, "name", None) == "bonmin" or job.entry.scenario.problem.over_time
    size = 1 if slow else _EPISODES_A_PART
    return [range(start, min(start + size, job.networks)) for start in range(0, job.networks, size)]


def _job_identity(job: Job) -> str:
    scenario = job.entry.scenario
    env = scenario.sample
    place = str(env), env.observation_space, scenario.seed, scenario.split, describe(scenario), identify(scenario)
    return repr((wbba_env.__version__, FORMAT_VERSION, job.entry.player.identity(), place, _digest(scenario)))


def _digest(value: Any) -> str:
    try:
        return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()
    except Exception:  # Whatever stops pickling, the work can still run here; it just cannot be recognised again.
        return uuid.uuid4().hex


def _part_name(identity: str, indices: range) -> str:
    return hashlib.sha256(repr((identity, indices)).encode()).hexdigest()[:32] + ".npz"


def _runs_users_code(entry: Entry) -> bool:
    modules = [getattr(value, "__module__", "wbba_env") for value in entry.scenario.settings.values()]
    own_settings = not all(module.startswith("wbba_env") for module in modules)
    return own_settings or isinstance(entry.player, OwnPlayer) or not entry.scenario.is_ours


def _check_sendable(entry: Entry) -> None:
    try:
        cloudpickle.dumps(entry)
    except Exception as error:  # Pickling can fail in any way.
        raise ValueError(
            f"Policy {entry.label} or its environment cannot be sent to other processes ({error}). Use one job."
        ) from None


def run_sweep(
    jobs: Sequence[Job], folder: Path | None, workers: int, scheduler: str | None, title: str | None
) -> list[Arrays]:
    """Each job's measurements. Parts are kept in ``folder``; a ``title`` shows a progress bar."""
    for job in jobs:
        if (workers != 1 or scheduler) and _runs_users_code(job.entry):
            _check_sendable(job.entry)
    parts = [(number, indices) for number, job in enumerate(jobs) for indices in _split(job)]
    done: dict[int, Arrays] = {}
    paths: list[Path] = []
    if folder is not None:
        identities = [_job_identity(job) for job in jobs]
        paths = [folder / _part_name(identities[number], indices) for number, indices in parts]
    for i, path in enumerate(paths):
        with contextlib.suppress(FileNotFoundError, ValueError):  # A damaged part is simply done again.
            done[i] = read_archive(path, "part", FORMAT_VERSION)[1]
    waiting = [i for i in range(len(parts)) if i not in done]
    calls = [partial(measure, jobs[number].entry, indices) for number, indices in map(parts.__getitem__, waiting)]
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
        # A user's code may depend on more than its identity covers, so only an unfinished sweep trusts it.
        if paths and _runs_users_code(jobs[number].entry):
            paths[i].unlink(missing_ok=True)
    return [{name: np.concatenate([part[name] for part in group]) for name in group[0]} for group in grouped]
