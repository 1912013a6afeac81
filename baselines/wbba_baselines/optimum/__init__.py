"""The proven optimum. docs/optimum.md derives its bounds."""

import math
import time
from functools import cache

from wbba_baselines.instance import Instance, make_instance, value_of
from wbba_baselines.optimum.branch_and_price import solve_per_cell
from wbba_baselines.optimum.intervals import solve_unified
from wbba_baselines.rules import macro
from wbba_baselines.solution import Answer
from wbba_env.toolkit import Network, check_number

# Added to every bound, per user, to cover rounding in sums of logarithms.
_ROUNDING = 1e-11
_SOLVERS = {False: solve_per_cell, True: solve_unified}


@cache
def _compile(unified: bool) -> None:
    """Solve a tiny network, so that compiling the kernels is not taken from a caller's time limit."""
    network = Network.from_path_loss([150.0, 150.0], [100.0], [[100.0, 110.0]])
    _SOLVERS[unified](make_instance(network, "unified" if unified else "per_cell"), 1e-6, math.inf)


def optimum(instance: Instance, *, gap: float = 1e-6, time_limit: float = 60.0) -> Answer:
    """An association within ``gap`` nats of a proven bound, or the best found after ``time_limit`` seconds."""
    gap, time_limit = check_number("gap", gap, 0), check_number("time_limit", time_limit, 0)
    _compile(instance.band[0])
    deadline = time.monotonic() + time_limit
    if instance.rates.shape[1] == 1:
        association = macro(instance).association
        bound = value_of(instance, association)
    else:
        association, bound = _SOLVERS[instance.band[0]](instance, max(gap, 1e-8), deadline)
    return Answer(association, bound + _ROUNDING * len(association))
