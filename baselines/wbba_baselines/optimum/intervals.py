"""The optimum under ``unified``: branch and bound on the share, with a linear programme at each cap."""

import heapq
import math
import time
from functools import partial
from typing import Any

import highspy
import numpy as np

from wbba_baselines.distributed import distributed
from wbba_baselines.instance import Instance, value_of
from wbba_baselines.optimum.highs import is_optimal, new_model
from wbba_baselines.rules import greedy, macro
from wbba_env.toolkit import Ints

# Width in nats below which an interval gets the integer programme; wider ones are cheaper to split.
_NARROW = 1.0


class _Capped:
    """G(b): the most that sum(log r) - sum(K log K) can be among associations whose share is at most b.

    K log K is convex, so a cell's load is a sum of unit steps of rising cost.
    """

    def __init__(self, instance: Instance, gap: float, deadline: float) -> None:
        self._instance, self._gap, self._deadline = instance, gap, deadline
        self._users, self._cells = np.nonzero(instance.utility > -np.inf)
        self._rates = instance.rates[self._users, self._cells]

    def _model(self, cap: float, whole: bool) -> Any:
        instance, users, cells = self._instance, self._users, self._cells
        num_users, num_cells = instance.rates.shape
        model = new_model(mip_rel_gap=0.0, mip_abs_gap=self._gap / 4, mip_feasibility_tolerance=1e-8)
        model.setOptionValue("time_limit", max(self._deadline - time.monotonic(), 0.0))
        # Rows: each user has one cell; each load equals its steps; (1 - b) S <= b K c, divided by c.
        lower = np.r_[np.ones(num_users), np.zeros(num_cells), np.full(num_cells, -np.inf)]
        model.addRows(len(lower), lower, np.r_[np.ones(num_users), np.zeros(2 * num_cells)], 0, [], [], [])
        demand = (1 - cap) * self._rates / np.r_[np.inf, instance.backhaul_rates][cells] - cap
        rows = np.c_[users, num_users + cells, num_users + num_cells + cells]
        # Clipping a huge entry only relaxes its row, which keeps the bound true and HiGHS accurate.
        _add_columns(model, instance.utility[users, cells], rows, np.c_[np.ones((len(users), 2)), demand.clip(max=1e6)])
        steps = np.concatenate([np.arange(count) for count in np.bincount(cells, minlength=num_cells)])
        costs = steps * np.log(np.maximum(steps, 1)) - (steps + 1) * np.log(steps + 1)
        _add_columns(model, costs, num_users + np.sort(cells)[:, None], -np.ones((len(steps), 1)))
        if whole:
            kinds = np.full(len(users), highspy.HighsVarType.kInteger)
            model.changeColsIntegrality(len(users), np.arange(len(users), dtype=np.int32), kinds)
        return model

    def bound(self, cap: float, whole: bool) -> tuple[float, Ints | None]:
        """A bound on G(cap), from the relaxation or with ``whole`` choices, and an association near it."""
        model = self._model(cap, whole)
        model.run()
        if model.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return -math.inf, None
        association = None
        if (solution := model.getSolution()).value_valid:
            use = np.full(self._instance.rates.shape, -np.inf)
            use[self._users, self._cells] = solution.col_value[: len(self._users)]
            association = use.argmax(axis=1)
        if whole and association is not None:
            return model.getInfo().mip_dual_bound, association
        return (model.getObjectiveValue() if is_optimal(model) else math.inf), association


def _add_columns(model: Any, costs: Any, rows: Any, entries: Any) -> None:
    count, height = rows.shape
    starts = np.arange(count, dtype=np.int32) * height
    model.addCols(
        count, costs, np.zeros(count), np.ones(count), rows.size, starts, rows.ravel().astype(np.int32), entries.ravel()
    )


def _first_bound(instance: Instance) -> float:
    """A bound on G(1) that needs no solver: K log K lies above its tangents, here at loads of N_U and 1."""
    loads = np.r_[len(instance.rates), np.ones(len(instance.backhaul_rates))]
    return float((instance.utility - np.log(loads) - 1).max(axis=1).sum() + loads.sum())


def solve_unified(instance: Instance, gap: float, deadline: float) -> tuple[Ints, float]:
    """The best association found, and a bound on all of them.

    Intervals are in the band's cost, u = -N_U log(1 - b). An association whose cost lies in [low, high]
    is worth at most G(b(high)) - low.
    """
    num_users, capped = len(instance.rates), _Capped(instance, gap, deadline)
    best = max((start(instance).association for start in (macro, greedy, distributed)), key=partial(value_of, instance))
    best_value, closed = value_of(instance, best), -math.inf
    # (-bound, low, high, a bound on G at high, whether to solve with whole choices next)
    waiting = [(-_first_bound(instance), 0.0, math.inf, _first_bound(instance), False)]
    while waiting and -waiting[0][0] > best_value + gap and time.monotonic() < deadline:
        _, low, top, ceiling, whole = heapq.heappop(waiting)
        found, association = capped.bound(-math.expm1(-top / num_users), whole)
        ceiling = min(ceiling, found)
        if association is not None and (value := value_of(instance, association)) > best_value:
            best, best_value = association, value
        # Costs above this leave nothing better than the best so far.
        high = min(top, ceiling - best_value - gap / 2)
        if high < top:
            closed = max(closed, ceiling - max(high, low))
        if high <= low:
            continue
        if high - low < 0.7 * (top - low):
            pieces = [(low, high, False)]
        elif not whole and high - low < _NARROW:
            pieces = [(low, high, True)]
        else:
            pieces = [(low, (low + high) / 2, False), ((low + high) / 2, high, whole)]
        for start, end, effort in pieces:
            heapq.heappush(waiting, (start - ceiling, start, end, ceiling, effort))
    return best, max(best_value, closed, -waiting[0][0] if waiting else -math.inf)
