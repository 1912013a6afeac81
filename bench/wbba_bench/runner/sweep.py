"""Splitting measurements into parts, and keeping the finished ones so that a sweep can resume."""

import contextlib
import hashlib
import re
import site
import sys
import uuid
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from wbba_agents.learning.progress import progress_bar
from wbba_bench.policies.players import OwnPlayer, Player
from wbba_bench.runner.execution import run_calls
from wbba_bench.runner.measurement import measure
from wbba_bench.scenarios import describe, identify
from wbba_env.files.storage.archive import Arrays, read_archive, write_archive

FORMAT_VERSION = 2
_EPISODES_A_PART = 10
_PACKAGES = ("wbba_env", "wbba_baselines", "wbba_agents", "wbba_bench")


class Job(NamedTuple):
    """A player on its scenario's first ``networks`` episodes."""

    player: Player
    networks: int


def split(job: Job) -> list[range]:
    """Parts of a few seconds at most. They depend on the job alone, never on the number of workers."""
    slow = getattr(job.player, "name", None) == "bonmin" or job.player.scenario.problem.over_time
    size = job.networks if job.player.in_one_env else 1 if slow else _EPISODES_A_PART
    return [range(start, min(start + size, job.networks)) for start in range(0, job.networks, size)]


def _source_digest(files: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(file.read_bytes() for file in sorted(set(files)) if file.is_file())).hexdigest()


def _code_digests() -> tuple[str, str]:
    """Of the source of our packages, and of the user's imported modules: those that are not installed."""
    packages = [Path(sys.modules[name].__path__[0]) for name in _PACKAGES]
    skipped = (*map(str, packages), sys.prefix, sys.base_prefix, site.getusersitepackages())
    imported = [getattr(module, "__dict__", {}).get("__file__") for module in list(sys.modules.values())]
    users = [Path(name) for name in imported if isinstance(name, str) and not name.startswith(skipped)]
    return _source_digest(file for package in packages for file in package.rglob("*.py")), _source_digest(users)


def _job_identity(job: Job, our_code: str, users_code: str) -> str:
    player, scenario = job.player, job.player.scenario
    env = scenario.sample
    where = str(env), env.observation_space, describe(scenario), identify(scenario), _digest(scenario)
    code = our_code, users_code if _runs_users_code(player) else None
    return repr((FORMAT_VERSION, code, player.identity(), player.kind, player.changes, where))


def _digest(value: Any) -> str:
    try:
        return hashlib.sha256(cloudpickle.dumps(value)).hexdigest()
    except Exception:  # Whatever stops pickling, the work can still run here; it just cannot be recognised again.
        return uuid.uuid4().hex


def _part_name(identity: str, indices: range) -> str:
    return hashlib.sha256(repr((identity, indices)).encode()).hexdigest()[:32] + ".npz"


def _runs_users_code(player: Player) -> bool:
    modules = [getattr(value, "__module__", "wbba_env") for value in player.scenario.settings.values()]
    own_settings = not all(module.startswith("wbba_env") for module in modules)
    return own_settings or isinstance(player, OwnPlayer) or not player.scenario.is_ours


def _check_sendable(player: Player) -> None:
    try:
        cloudpickle.dumps(player)
    except Exception as error:  # Pickling can fail in any way.
        raise ValueError(
            f"Policy {player.label} or its environment cannot be sent to other processes ({error}). Use one job."
        ) from None


def discard_parts(folder: Path) -> None:
    """Parts serve to resume unfinished work, so they go once the results are saved."""
    for path in folder.glob("*.npz"):
        if re.fullmatch("[0-9a-f]{32}", path.stem):
            path.unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        folder.rmdir()


def run_sweep(
    jobs: Sequence[Job], folder: Path | None, workers: int, scheduler: str | None, title: str | None
) -> list[Arrays]:
    """Each job's measurements. Parts are kept in ``folder``; a ``title`` shows a progress bar."""
    for job in jobs:
        if (workers != 1 or scheduler) and _runs_users_code(job.player):
            _check_sendable(job.player)
    parts = [(number, indices) for number, job in enumerate(jobs) for indices in split(job)]
    done: dict[int, Arrays] = {}
    paths: list[Path] = []
    if folder is not None:
        code = _code_digests()
        identities = [_job_identity(job, *code) for job in jobs]
        paths = [folder / _part_name(identities[number], indices) for number, indices in parts]
    for i, path in enumerate(paths):
        with contextlib.suppress(FileNotFoundError, ValueError):  # A damaged part is simply done again.
            done[i] = read_archive(path, "part", FORMAT_VERSION)[1]
    waiting = [i for i in range(len(parts)) if i not in done]
    calls = [partial(measure, jobs[number].player, indices) for number, indices in map(parts.__getitem__, waiting)]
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
        if paths and _runs_users_code(jobs[number].player):
            paths[i].unlink(missing_ok=True)
    return [{name: np.concatenate([part[name] for part in group]) for name in group[0]} for group in grouped]
