"""The optimum under ``per_cell``: branch and price, with a Lagrangian bound at every node."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from wbba_baselines.instance import cells_of
from wbba_baselines.solvers.optimum.incumbent import Incumbent
from wbba_baselines.solvers.optimum.master import Loads, Master, Node, Prices
from wbba_baselines.solvers.optimum.pricing import best_macro_state, best_set
from wbba_baselines.solvers.stopping import stop_if_abandoned
from wbba_baselines.static.rules import greedy
from wbba_env.checks import Floats

# A link's use, or a load, this close to a whole number counts as whole.
_INTEGRAL = 1e-6
# Macro states are offered this far to either side of a sum of shares.
_SHARE_STEP = 1e-4


class _Branch(NamedTuple):
    """A node in the queue. The highest bound comes first, and then the oldest."""

    negative_bound: float
    age: int
    node: Node


class _Search:
    def __init__(self, best: Incumbent) -> None:
        instance = best.instance
        self.best = best
        self.constants = instance.constants
        self.most_share = float(np.isfinite(instance.backhaul_rates).sum())  # Wired cells take none.
        self.links = instance.utility > -np.inf
        on_macro = np.where(self.links[:, 0], instance.utility[:, 0], 0.0)
        self.base = float(on_macro.sum())
        self.log_ratio = instance.utility - on_macro[:, None]
        # w[j,k] = 1 + r[j,k] / c[j]; a cell without backhaul has no links either.
        self.weights = np.ascontiguousarray((1 + instance.rates[:, 1:] / np.maximum(instance.backhaul_rates, 1e-300)).T)
        self.master = Master(instance, self.log_ratio)

    def start(self, root: Node) -> float:
        """Seed the programme with the best association, and bound the root at the prices that it suggests."""
        association = self.best.association
        for j in range(1, self.links.shape[1]):
            self.master.add_set(j, np.flatnonzero(association == j))
        macro = cells_of(self.best.instance, association)[0]
        self.surround(root, float(macro["load"]), float(macro["beta"]))
        load = max(float(macro["load"]), 1.0)
        free_beams = self.constants.beams - float(macro["beta"])
        load_price = math.log(free_beams / self.constants.beams / load) - 1
        bound, _ = self.price(root, Prices(load=load_price, share=load / free_beams, users=np.zeros(len(association))))
        return bound

    def surround(self, node: Node, load: float, share: float) -> bool:
        """Offer macro states around a point, which pins the prices to the macro's slopes there."""
        added = False
        for near in range(max(round(load) - 1, node.loads.fewest), min(round(load) + 1, node.loads.most) + 1):
            for step in (-_SHARE_STEP, _SHARE_STEP):
                added |= self.master.add_macro_state(near, min(max(round(share, 4) + step, 0.0), self.most_share))
        return added

    def price(self, node: Node, prices: Prices) -> tuple[float, bool]:
        """The Lagrangian bound on ``node`` at these prices, and whether its maximisers were new columns."""
        num_users, num_cells = self.links.shape
        value, load, share = best_macro_state(*node.loads, self.most_share, prices.load, prices.share, self.constants)
        bound = self.base + prices.load * num_users + prices.users.sum() + value
        added = self.master.add_macro_state(load, share)
        profits = np.where(node.allowed, self.log_ratio - (prices.load + prices.users)[:, None], -np.inf).T.copy()
        for j in range(1, num_cells):
            stop_if_abandoned()
            value, members = best_set(profits[j], self.weights[j - 1], prices.share)
            bound += value
            added |= self.master.add_set(j, members)
        return float(bound), added

    def relax(self, node: Node, bound: float, report: Callable[[float], None]) -> tuple[float, Floats | None]:
        """Generate columns and ``report`` each bound. Return the last, and the links' use if worth splitting."""
        self.master.restrict(node)
        while self.best.seconds_left() and (mix := self.master.solve(self.best.seconds_left)):
            self.best.offer(np.where(self.links, mix.use, -np.inf).argmax(axis=1))
            new_bound, added = self.price(node, mix.prices)
            bound = min(bound, new_bound)
            report(bound)
            if self.best.settles(bound):
                break
            added |= self.surround(node, mix.use[:, 0].sum(), mix.share)
            if not added or bound - (self.base + mix.value) < self.best.gap / 10:
                return bound, mix.use
        return bound, None


def _split(node: Node, use: Floats) -> list[Node]:
    """Two nodes that cover ``node`` and exclude a fractional point; none if the point is whole."""
    load = use[:, 0].sum()
    fewest, most = node.loads
    if abs(load - round(load)) > _INTEGRAL and fewest < load < most:
        return [Node(node.allowed, Loads(fewest, math.floor(load))), Node(node.allowed, Loads(math.ceil(load), most))]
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
    best.offer(greedy(best.instance).association)
    search = _Search(best)
    ages = itertools.count()
    root = Node(search.links, Loads(0, int(search.links[:, 0].sum())))
    waiting = [_Branch(-search.start(root), next(ages), root)]
    closed = -math.inf  # The highest bound of a node that will not be split.

    def report(open_bound: float) -> None:
        best.prove(max(open_bound, closed, -waiting[0].negative_bound if waiting else -math.inf))

    report(-math.inf)
    while waiting and not best.settles(-waiting[0].negative_bound) and best.seconds_left():
        branch = heapq.heappop(waiting)
        bound, use = search.relax(branch.node, -branch.negative_bound, report)
        children = [] if use is None else _split(branch.node, use)
        for child in children:
            heapq.heappush(waiting, _Branch(-bound, next(ages), child))
        if not children:
            closed = max(closed, bound)
