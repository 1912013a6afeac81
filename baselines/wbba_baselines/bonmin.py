"""The paper's yardstick: its mixed-integer problem given to BONMIN, in a process that can be killed."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from wbba_baselines.problem import Problem
from wbba_baselines.rules import sinr
from wbba_baselines.solution import Answer, SolverError
from wbba_env.validation import check_number, require

_WORKER = Path(__file__).with_name("bonmin_worker.py")


def bonmin(problem: Problem, *, time_limit: float = 30.0) -> Answer:
    """BONMIN's branch and bound on P2 (P1 under ``unified``), for at most ``time_limit`` seconds in all.

    The problem is not convex, so the answer comes with no bound.
    """
    time_limit = check_number("time_limit", time_limit, 0.001)
    require("casadi", "bonmin")
    with tempfile.TemporaryDirectory(prefix="wbba-bonmin-") as name:
        folder = Path(name)
        np.savez(
            folder / "problem.npz",
            rates=problem.rates,
            backhaul_rates=problem.backhaul_rates,
            unified=problem.band[0],
            beams=problem.band[1],
            start=sinr(problem).association,
            # BONMIN looks at the clock only between nodes, so it is told to stop early.
            stop_at=time.time() + 0.9 * time_limit,
        )
        try:
            command = [sys.executable, "-P", str(_WORKER)]
            done = subprocess.run(
                command, cwd=folder, capture_output=True, text=True, errors="replace", timeout=time_limit
            )
        except subprocess.TimeoutExpired:
            raise SolverError(f"BONMIN gave no answer within time_limit={time_limit:g} s and was stopped.") from None
        if done.returncode or not (folder / "association.npy").exists():
            cause = done.stderr.strip().splitlines()[-1:] or [f"exit status {done.returncode}"]
            raise SolverError(f"BONMIN failed: {cause[0]}")
        return Answer(np.load(folder / "association.npy"))
