"""The paper's yardstick: its mixed-integer problem given to BONMIN, in a process that can be killed."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from wbba_baselines.instance import Instance
from wbba_baselines.solution import Answer, SolverError
from wbba_baselines.static.rules import sinr
from wbba_env.checks import Ints, check_number, require
from wbba_env.files.storage.atomic import replacing

_WORKER = Path(__file__).with_name("bonmin_worker.py")
_WORKING = 0.95  # The fraction of the time limit after which BONMIN is asked for its best.


def bonmin(instance: Instance, *, time_limit: float = 30.0) -> Answer:
    """BONMIN's branch and bound on P2 (P1 under ``unified``), for at most ``time_limit`` seconds in all.

    The problem is not convex, so the answer comes with no bound.
    """
    time_limit = check_number("time_limit", time_limit, 0.001)
    started = time.monotonic() - instance.setup_s
    require("casadi", "bonmin")
    stop_at = time.time() + _left(started, _WORKING * time_limit)
    with tempfile.TemporaryDirectory(prefix="wbba-bonmin-") as name:
        folder = Path(name)
        with replacing(folder / "problem.npz") as stream:
            np.savez(
                stream,
                rates=instance.rates,
                backhaul_rates=instance.backhaul_rates,
                unified=instance.constants.unified,
                beams=instance.constants.beams,
                start=sinr(instance).association,
                stop_at=stop_at,
            )
        return Answer(_run_worker(folder, started, time_limit))


def _left(started: float, seconds: float) -> float:
    return max(started + seconds - time.monotonic(), 0.0)


def _run_worker(folder: Path, started: float, time_limit: float) -> Ints:
    """The association that the worker finds, or a `SolverError`.

    BONMIN's own limit counts CPU time and is checked only between nodes, so it can be seconds late. On SIGINT it
    returns its best association at once. Windows cannot send that signal.
    """
    command = [sys.executable, "-P", str(_WORKER)]
    late = False
    with (
        (folder / "errors.txt").open("wb") as errors,
        subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=errors) as worker,
    ):
        try:
            worker.wait(_left(started, _WORKING * time_limit))
        except subprocess.TimeoutExpired:
            late = True
            if os.name != "nt":
                worker.send_signal(signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                worker.wait(_left(started, time_limit))
        finally:
            worker.kill()
    if not worker.returncode and (folder / "association.npy").exists():
        return np.load(folder / "association.npy")
    if late:
        raise SolverError(f"BONMIN gave no answer within time_limit={time_limit:g} s and was stopped.")
    lines = (folder / "errors.txt").read_text(errors="replace").strip().splitlines()
    cause = lines[-1] if lines else f"exit status {worker.returncode}"
    raise SolverError(f"BONMIN failed: {cause}")
