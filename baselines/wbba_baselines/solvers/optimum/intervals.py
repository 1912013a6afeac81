"""The optimum under ``unified``: branch and bound on the share, with a linear programme at each cap."""

import heapq
import math
from typing import Any, NamedTuple

import highspy
import numpy as np

from wbba_baselines.solvers.optimum import highs
from wbba_baselines.solvers.optimum.branch_and_price import search_per_cell
from wbba_baselines.solvers.optimum.incumbent import Incumbent, first_bound
from wbba_baselines.static.distributed import STARTS, distributed
from wbba_baselines.static.rules import greedy
from wbba_env.checks import Floats, Ints

# Width in nats below which an interval gets the integer programme; wider ones are cheaper to split.
_NARROW = 1.0
# An interval that a bound has cut to this fraction of its width is bounded again before it is split.
_WELL_CUT = 0.7
# From this many links a programme takes longer than the bound from ``per_cell``, which then comes first.
_MANY_LINKS = 5_000
# That bound is tens of nats loose, so it needs no finer gap than this.
_PER_CELL_GAP = 1.0
# A programme needs about a kilobyte for each link. Beyond this, none is built.
MOST_LINKS = 1_000_000


class _Interval(NamedTuple):
    """Associations whose band cost, u = -N_U log(1 - b), lies from ``low`` to ``high``.

    ``ceiling`` bounds G at ``high``, so they are worth at most ceiling - low, and the highest such bound sorts
    first. ``whole`` says that the integer programme comes next.
    """

    negative_bound: float
    low: float
    high: float
    ceiling: float
    whole: bool


def _interval(low: float, high: float, ceiling: float, whole: bool) -> _Interval:
    return _Interval(low - ceiling, low, high, ceiling, whole)


class _Capped:
    """G(b): the most that sum(log r) - sum(K log K) can be among associations whose share is at most b.

    K log K is convex, so a cell's load is a sum of unit steps of rising cost.
    """

    def __init__(self, best: Incumbent) -> None:
        self._best = best
        self._instance = best.instance
        self._users, self._cells = np.nonzero(best.instance.utility > -np.inf)

    def _model(self, cap: float, whole: bool) -> Any:
        instance = self._instance
        users = self._users
        cells = self._cells
        num_users, num_cells = instance.rates.shape
        model = highs.new_model(mip_rel_gap=0.0, mip_abs_gap=self._best.gap / 4, mip_feasibility_tolerance=1e-8)
        is_large = len(users) >= _MANY_LINKS
        if is_large or not whole:  # Presolving only slows a relaxation, and it heeds no time limit.
            model.setOptionValue("presolve", "off")
        if is_large or whole:
            highs.make_interruptible(model)
        # Rows: each user has one cell; each load equals its steps; (1 - b) S <= b K c, divided by c.
        lower = np.r_[np.ones(num_users), np.zeros(num_cells), np.full(num_cells, -np.inf)]
        model.addRows(len(lower), lower, np.r_[np.ones(num_users), np.zeros(2 * num_cells)], 0, [], [], [])
        demand = (1 - cap) * instance.rates[users, cells] / np.r_[np.inf, instance.backhaul_rates][cells] - cap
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

    def bound(self, cap: float, whole: bool) -> float:
        """A bound on G(cap), from the relaxation or with ``whole`` choices. An association near it is offered."""
        model = self._model(cap, whole)
        if not highs.run(model, self._best.seconds_left()):
            return math.inf
        if highs.is_infeasible(model):
            return -math.inf
        solution = model.getSolution()
        if solution.value_valid:
            use = np.full(self._instance.rates.shape, -np.inf)
            use[self._users, self._cells] = solution.col_value[: len(self._users)]
            self._best.offer(use.argmax(axis=1))
            if whole:
                return model.getInfo().mip_dual_bound
        return model.getObjectiveValue() if highs.is_optimal(model) else math.inf


def _add_columns(model: Any, costs: Floats, rows: Ints, entries: Floats) -> None:
    """Add columns from 0 to 1; ``rows`` and ``entries`` are (columns, entries in each)."""
    count, height = rows.shape
    starts = np.arange(count, dtype=np.int32) * height
    model.addCols(
        count, costs, np.zeros(count), np.ones(count), rows.size, starts, rows.ravel().astype(np.int32), entries.ravel()
    )


def _bound_by_per_cell(best: Incumbent) -> None:
    """No user's rate is lower under ``per_cell``, so a bound there holds here. It may take half of the time left."""
    instance = best.instance._replace(constants=best.instance.constants._replace(unified=False))
    relaxed = Incumbent(instance, best.association, _PER_CELL_GAP, best.deadline - best.seconds_left() / 2)
    search_per_cell(relaxed)
    best.prove(relaxed.bound)


def _pieces(interval: _Interval, high: float, ceiling: float) -> list[_Interval]:
    """What to search next of an interval that has been bounded by ``ceiling`` and cut off at ``high``."""
    low = interval.low
    if high - low < _WELL_CUT * (interval.high - low):
        return [_interval(low, high, ceiling, whole=False)]
    if not interval.whole and high - low < _NARROW:
        return [_interval(low, high, ceiling, whole=True)]
    middle = (low + high) / 2
    return [_interval(low, middle, ceiling, whole=False), _interval(middle, high, ceiling, interval.whole)]


def search_unified(best: Incumbent) -> None:
    """Improve ``best`` and its bound until they meet, or time is up."""
    instance = best.instance
    num_links = np.count_nonzero(instance.rates)
    best.offer(greedy(instance).association)
    if num_links >= _MANY_LINKS:
        _bound_by_per_cell(best)
    for share in STARTS:
        best.offer(distributed(instance, initial_beta=share).association)
    if num_links > MOST_LINKS:
        return
    capped = _Capped(best)
    waiting = [_interval(0.0, math.inf, first_bound(instance), whole=False)]
    closed = -math.inf  # The highest bound of a part that was cut off.
    while waiting and not best.settles(min(-waiting[0].negative_bound, best.bound)) and best.seconds_left():
        interval = heapq.heappop(waiting)
        cap = -math.expm1(-interval.high / instance.constants.num_users)
        ceiling = min(interval.ceiling, capped.bound(cap, interval.whole))
        # Costs above this leave nothing better than the best so far.
        high = min(interval.high, ceiling - best.value - best.gap / 2)
        if high < interval.high:
            closed = max(closed, ceiling - max(high, interval.low))
        if high > interval.low:
            for piece in _pieces(interval, high, ceiling):
                heapq.heappush(waiting, piece)
        best.prove(max(closed, -waiting[0].negative_bound if waiting else -math.inf))
