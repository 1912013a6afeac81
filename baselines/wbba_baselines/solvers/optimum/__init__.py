"""The proven optimum. docs/optimum.md derives its bounds."""

import math
import time
from functools import cache

from wbba_baselines.instance import Instance, make_instance
from wbba_baselines.solution import Answer
from wbba_baselines.solvers.optimum.branch_and_price import search_per_cell
from wbba_baselines.solvers.optimum.incumbent import Incumbent
from wbba_baselines.solvers.optimum.intervals import search_unified
from wbba_baselines.solvers.stopping import run_until
from wbba_baselines.static.rules import macro
from wbba_env import Network
from wbba_env.checks import check_number

# HiGHS's tolerances allow no smaller gap.
_LEAST_GAP = 1e-8
# How long after the time limit a search may finish its step, and so improve the answer.
_GRACE_S = 0.1


@cache
def _compile(unified: bool) -> None:
    """Solve a tiny network, so that compiling the kernels is not taken from a caller's time limit."""
    network = Network.from_path_loss([150.0, 150.0], [100.0], [[100.0, 110.0]])
    _solve(make_instance(network, "per_cell"), 1e-6, math.inf)
    if unified:
        _solve(make_instance(network, "unified"), 1e-6, math.inf)


def _solve(instance: Instance, gap: float, time_limit: float) -> Answer:
    deadline = time.monotonic() + max(time_limit - instance.setup_s, 0.0)
    best = Incumbent(instance, macro(instance).association, max(gap, _LEAST_GAP), deadline)
    if not len(instance.backhaul_rates):
        best.prove(best.value)
        return best.answer()
    search = search_unified if instance.constants.unified else search_per_cell
    run_until(lambda: search(best), deadline + _GRACE_S)
    return best.answer()


def optimum(instance: Instance, *, gap: float = 1e-6, time_limit: float = 60.0) -> Answer:
    """An association within ``gap`` nats of a proven bound, or the best found after ``time_limit`` seconds."""
    gap = check_number("gap", gap, 0)
    time_limit = check_number("time_limit", time_limit, 0)
    _compile(instance.constants.unified)
    return _solve(instance, gap, time_limit)
