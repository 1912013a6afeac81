"""The optimum under ``per_cell``: branch and price, with a Lagrangian bound at every node."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wbba_baselines.instance import cells_of
from wbba_baselines.solvers.optimum.incumbent import Incumbent
from wbba_baselines.solvers.optimum.master import Loads, Master, Mix, Node, Prices
from wbba_baselines.solvers.optimum.pricing import best_macro_state, best_set
from wbba_baselines.solvers.optimum.start import climb, user_prices
from wbba_baselines.solvers.stopping import stop_if_abandoned
from wbba_baselines.static.rules import sinr
from wbba_env.checks import Ints

# A link's use, or a load, this close to a whole number counts as whole.
_INTEGRAL = 1e-6
# Macro states are offered this far to either side of a sum of shares.
_SHARE_STEP = 1e-4
# A small cell whose load varies more than this within a mix is split first.
_WIDE_SPREAD = 0.01
# Columns are generated until they could close no more than this fraction of a node's gap.
_NEARLY_SOLVED = 0.1
# Factors for the trust region's radius: after a step that did not lower the bound, after one that lowered it
# by half of what the programme promised, and when only the radius stands in the way.
_SHRINK = 0.7
_GROW = 2.0
_WIDEN = 4.0


class _Branch(NamedTuple):
    """A node in the queue. The highest bound comes first, and then the oldest."""

    negative_bound: float
    age: int
    node: Node


class _Maxima(NamedTuple):
    """The Lagrangian bound at some prices, and what attains it: the macro's state, and each small cell's users."""

    bound: float
    macro_load: int
    macro_share: float
    sets: dict[int, Ints]


class _Search:
    def __init__(self, best: Incumbent) -> None:
        instance = best.instance
        self.best = best
        self.constants = instance.constants
        self.most_share = float(np.isfinite(instance.backhaul_rates).sum())  # Wired cells take none.
        links = instance.utility > -np.inf
        self.root = Node(links, tuple(Loads(0, count) for count in links.sum(axis=0).tolist()))
        on_macro = np.where(links[:, 0], instance.utility[:, 0], 0.0)
        self.base = float(on_macro.sum())
        self.log_ratio = instance.utility - on_macro[:, None]
        # w[j,k] = 1 + r[j,k] / c[j]; a cell without backhaul has no links either.
        self.weights = np.ascontiguousarray((1 + instance.rates[:, 1:] / np.maximum(instance.backhaul_rates, 1e-300)).T)
        self.master: Master

    def start(self) -> None:
        """Find a good association, bound the root at the prices that it suggests, and seed the programme.

        Single moves cannot take a cell from a few fast users to many slow ones, so the sets that the cells
        want at those prices are tried too, for as long as that gains.
        """
        best = self.best
        climb(best, sinr(best.instance).association)
        while True:
            estimates = user_prices(best)
            association = best.association
            value = best.value
            cells = cells_of(best.instance, association)
            loads = cells["load"].tolist()
            share = float(cells[0]["beta"])
            load = max(loads[0], 1.0)
            free_beams = self.constants.beams - share
            load_price = math.log(free_beams / self.constants.beams / load) - 1
            maxima = self.price(self.root, Prices(load=load_price, share=load / free_beams, users=estimates))
            best.prove(maxima.bound)
            for j, members in maxima.sets.items():
                if abs(len(members) - loads[j]) > 1:
                    trial = np.where(best.association == j, 0, best.association)
                    trial[members] = j
                    climb(best, trial)
            if best.value <= value + best.gap or best.settles(best.bound) or not best.seconds_left():
                break
        self.master = Master(best.instance, self.log_ratio, estimates)
        for j in maxima.sets:
            self.master.add_set(j, np.flatnonzero(association == j))
        self.add(self.root, maxima, loads[0], share)

    def add(self, node: Node, maxima: _Maxima, load: float, share: float) -> bool:
        """Offer the maximisers, and macro states around a point, which pin the prices to the macro's slopes there."""
        added = self.master.add_macro_state(maxima.macro_load, maxima.macro_share)
        for j, members in maxima.sets.items():
            added |= self.master.add_set(j, members)
        fewest, most = node.loads[0]
        for near in range(max(round(load) - 1, fewest), min(round(load) + 1, most) + 1):
            for step in (-_SHARE_STEP, _SHARE_STEP):
                added |= self.master.add_macro_state(near, min(max(round(share, 4) + step, 0.0), self.most_share))
        return added

    def price(self, node: Node, prices: Prices) -> _Maxima:
        """The Lagrangian bound on ``node`` at these prices."""
        num_users, num_cells = node.allowed.shape
        value, load, share = best_macro_state(
            *node.loads[0], self.most_share, prices.load, prices.share, self.constants
        )
        bound = self.base + prices.load * num_users + prices.users.sum() + value
        profits = np.where(node.allowed, self.log_ratio - (prices.load + prices.users)[:, None], -np.inf).T.copy()
        sets = {}
        for j in range(1, num_cells):
            stop_if_abandoned()
            value, sets[j] = best_set(profits[j], self.weights[j - 1], prices.share, *node.loads[j])
            bound += value
        return _Maxima(float(bound), load, share, sets)

    def relax(self, node: Node, bound: float, report: Callable[[float], None]) -> tuple[float, Mix | None]:
        """Generate columns and ``report`` each bound. Return the last, and the mix if it is worth splitting."""
        self.master.restrict(node)
        lowest = math.inf  # The bound at the trust region's centre.
        while self.best.seconds_left() and (mix := self.master.solve(self.best.seconds_left)):
            self.best.offer(np.where(self.root.allowed, mix.use, -np.inf).argmax(axis=1))
            maxima = self.price(node, mix.prices)
            bound = min(bound, maxima.bound)
            report(bound)
            if self.best.settles(bound):
                break
            added = self.add(node, maxima, mix.use[:, 0].sum(), mix.share)
            value = self.base + mix.value
            factor = _SHRINK
            if maxima.bound < lowest:
                factor = _GROW if mix.held and maxima.bound < (lowest + value) / 2 else 1.0
                lowest = maxima.bound
                centre = mix.prices.users
            if not added or bound - value < _NEARLY_SOLVED * (bound - self.best.value):
                if not mix.held:
                    return bound, mix
                factor = _WIDEN
            self.master.recentre(centre, factor)
        return bound, None


def _split_load(node: Node, j: int, load: float) -> list[Node]:
    """Cell ``j`` has at most ``load`` users, or more."""
    fewest, most = node.loads[j]
    halves = Loads(fewest, math.floor(load)), Loads(math.floor(load) + 1, most)
    return [Node(node.allowed, (*node.loads[:j], half, *node.loads[j + 1 :])) for half in halves]


def _split(node: Node, mix: Mix) -> list[Node]:
    """Two nodes that cover ``node`` and exclude a fractional point; none if the point is whole."""
    use = mix.use
    loads = use.sum(axis=0)
    widest = int(mix.spread.argmax())
    if mix.spread[widest] > _WIDE_SPREAD and node.loads[widest].fewest < loads[widest] < node.loads[widest].most:
        return _split_load(node, widest, loads[widest])
    if abs(loads[0] - round(loads[0])) > _INTEGRAL and node.loads[0].fewest < loads[0] < node.loads[0].most:
        return _split_load(node, 0, loads[0])
    doubt = np.where(node.allowed & (node.allowed.sum(axis=1) > 1)[:, None], np.minimum(use, 1 - use), 0.0)
    k, j = np.unravel_index(doubt.argmax(), doubt.shape)
    if doubt[k, j] < _INTEGRAL:
        return []
    barred = node.allowed.copy()
    barred[k, j] = False
    bound_to = node.allowed.copy()
    bound_to[k] = np.arange(use.shape[1]) == j
    return [Node(bound_to, node.loads), Node(barred, node.loads)]


def search_per_cell(best: Incumbent) -> None:
    """Improve ``best`` and its bound until they meet, or time is up."""
    search = _Search(best)
    search.start()
    ages = itertools.count()
    waiting = [_Branch(-best.bound, next(ages), search.root)]
    closed = -math.inf  # The highest bound of a node that will not be split.

    def report(open_bound: float) -> None:
        best.prove(max(open_bound, closed, -waiting[0].negative_bound if waiting else -math.inf))

    while waiting and not best.settles(-waiting[0].negative_bound) and best.seconds_left():
        branch = heapq.heappop(waiting)
        bound, mix = search.relax(branch.node, -branch.negative_bound, report)
        children = [] if mix is None else _split(branch.node, mix)
        for child in children:
            heapq.heappush(waiting, _Branch(-bound, next(ages), child))
        if not children:
            closed = max(closed, bound)
