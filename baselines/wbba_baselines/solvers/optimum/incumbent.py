"""What a search knows so far, in a form that is true at every moment."""

import math
import time

import numpy as np

from wbba_baselines.instance import Instance, value_of
from wbba_baselines.solution import Answer
from wbba_baselines.solvers.stopping import is_abandoned
from wbba_env.checks import Ints

# Added to every bound, per user, to cover rounding in sums of logarithms.
_ROUNDING = 1e-11


def first_bound(instance: Instance) -> float:
    """A bound that needs no solver. Shares only cost, and K log K lies above its tangents at loads of N_U and 1."""
    num_users, num_cells = instance.utility.shape
    on_macro = instance.utility[:, 0] - math.log(num_users)
    best = np.maximum(on_macro, instance.utility[:, 1:].max(axis=1, initial=-np.inf))
    return float(best.sum()) + num_cells - 1


class Incumbent:
    """The best ``association`` so far, its ``value``, and a ``bound`` on all associations.

    A search improves it on its own thread, until the two are within ``gap`` or the monotonic clock
    reaches ``deadline``. The caller may take the `answer` at any time.
    """

    def __init__(self, instance: Instance, association: Ints, gap: float, deadline: float) -> None:
        self.instance = instance
        self.association = association
        self.value = value_of(instance, association)
        self.bound = first_bound(instance)
        self.gap = gap
        self.deadline = deadline

    def offer(self, association: Ints) -> None:
        value = value_of(self.instance, association)
        if value > self.value:
            self.association = association
            self.value = value

    def prove(self, bound: float) -> None:
        """Record that no association is worth more than both ``bound`` and the best so far."""
        self.bound = min(self.bound, max(bound, self.value))

    def settles(self, bound: float) -> bool:
        """Whether associations worth at most ``bound`` need no more search."""
        return bound <= self.value + self.gap

    def seconds_left(self) -> float:
        return 0.0 if is_abandoned() else max(self.deadline - time.monotonic(), 0.0)

    def answer(self) -> Answer:
        return Answer(self.association, self.bound + _ROUNDING * len(self.association))
