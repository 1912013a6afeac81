"""What a policy returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

from wbba_env import Allocation
from wbba_env.checks import Floats, Ints


class SolverError(RuntimeError):
    """An external solver failed, or gave no association within its time limit."""


@dataclass(frozen=True, eq=False)
class Trace:
    """The run of the distributed algorithm that found its answer, one row per inner iteration.

    Attributes:
        initial_beta: the share that the run started from.
        outer_iteration: (iterations,) counted from 0.
        sum_log_rate: (iterations,) of the users' choices, with the least shares that carry them.
        mu: (iterations, 1 + small cells) the price of load.
        nu: (iterations, 1 + small cells) the price of backhaul; 0 for the macro.
        beta: (iterations, small cells) the shares that the inner loop held fixed.
    """

    initial_beta: float
    outer_iteration: Ints
    sum_log_rate: Floats
    mu: Floats
    nu: Floats
    beta: Floats


@dataclass(frozen=True, eq=False)
class Solution(Allocation):
    """A policy's `Allocation`, with all of its attributes and three more.

    Attributes:
        upper_bound: from ``optimum``, a sum log-rate that no association exceeds; otherwise None.
        trace: from ``distributed``, its convergence; otherwise None.
        objective: from `solve`, the value of the objective that it was given; by default, the sum log-rate.
    """

    upper_bound: float | None = None
    trace: Trace | None = None
    objective: float | None = field(default=None, kw_only=True)


class Answer(NamedTuple):
    """A policy's result before it is scored."""

    association: Ints
    upper_bound: float | None = None
    trace: Trace | None = None
