"""The optimum under ``per_cell``: branch and price, with a Lagrangian bound at every node."""

import heapq
import itertools
import math
import time

import numpy as np

from wbba_baselines.instance import Instance, cells_of, value_of
from wbba_baselines.optimum.master import Master, Node, Prices
from wbba_baselines.optimum.pricing import best_macro_state, best_set
from wbba_baselines.rules import greedy
from wbba_env.toolkit import Floats, Ints

_INTEGRAL = 1e-6


class _Search:
    def __init__(self, instance: Instance, gap: float, deadline: float) -> None:
        self.instance, self.gap, self.deadline = instance, gap, deadline
        self.links = instance.utility > -np.inf
        on_macro = np.where(self.links[:, 0], instance.utility[:, 0], 0.0)
        self.base, self.log_ratio = float(on_macro.sum()), instance.utility - on_macro[:, None]
        # w[j,k] = 1 + r[j,k] / c[j]; a cell without backhaul has no links either.
        self.weights = np.ascontiguousarray((1 + instance.rates[:, 1:] / np.maximum(instance.backhaul_rates, 1e-300)).T)
        self.master = Master(instance, self.log_ratio)
        self.best, self.best_value = greedy(instance).association, -math.inf
        self.offer(self.best)

    def offer(self, association: Ints) -> None:
        value = value_of(self.instance, association)
        if value > self.best_value:
            self.best, self.best_value = association, value

    def start(self, root: Node) -> float:
        """Seed the programme with the first association, and bound the root at the prices that it suggests."""
        macro, beams = cells_of(self.instance, self.best)[0], self.instance.band[1]
        for j in range(1, self.links.shape[1]):
            self.master.add_set(j, np.flatnonzero(self.best == j))
        load, free_beams = max(float(macro["load"]), 1.0), beams - float(macro["beta"])
        self.surround(root, float(macro["load"]), float(macro["beta"]))
        prices = Prices(math.log(free_beams / beams / load) - 1, load / free_beams, np.zeros(len(self.best)))
        return self.price(root, prices)[0]

    def surround(self, node: Node, load: float, share: float) -> bool:
        """Offer macro states around a point, which pins the prices to the macro's slopes there."""
        most_share, added = self.links.shape[1] - 1.0, False
        for near in range(max(round(load) - 1, node.loads[0]), min(round(load) + 1, node.loads[1]) + 1):
            for step in (-1e-4, 1e-4):
                added |= self.master.add_macro_state(near, min(max(round(share, 4) + step, 0.0), most_share))
        return added

    def price(self, node: Node, prices: Prices) -> tuple[float, bool]:
        """The Lagrangian bound on ``node`` at these prices, and whether its maximisers were new columns."""
        num_users, num_cells = self.links.shape
        worth, load, share = best_macro_state(
            node.loads, num_cells - 1.0, prices.load, prices.share, self.instance.band
        )
        bound = self.base + prices.load * num_users + prices.users.sum() + worth
        added = self.master.add_macro_state(load, share)
        profits = np.where(node.allowed, self.log_ratio - (prices.load + prices.users)[:, None], -np.inf).T.copy()
        for j in range(1, num_cells):
            worth, members = best_set(profits[j], self.weights[j - 1], prices.share)
            bound += worth
            added |= self.master.add_set(j, members)
        return float(bound), added

    def relax(self, node: Node, bound: float) -> tuple[float, Floats | None]:
        """Generate columns. Return the node's bound, and the links' use if it is worth splitting."""
        self.master.restrict(node)
        while time.monotonic() < self.deadline and (solved := self.master.solve()):
            value, prices, use, share = solved
            self.offer(np.where(self.links, use, -np.inf).argmax(axis=1))
            new_bound, added = self.price(node, prices)
            bound = min(bound, new_bound)
            if bound <= self.best_value + self.gap:
                break
            added |= self.surround(node, use[:, 0].sum(), share)
            if not added or bound - (self.base + value) < self.gap / 10:
                return bound, use
        return bound, None


def _split(node: Node, use: Floats) -> list[Node]:
    """Two nodes that cover ``node`` and exclude a fractional point; none if the point is whole."""
    load, (low, high) = use[:, 0].sum(), node.loads
    if abs(load - round(load)) > _INTEGRAL and low < load < high:
        return [Node(node.allowed, (low, math.floor(load))), Node(node.allowed, (math.ceil(load), high))]
    doubt = np.where(node.allowed & (node.allowed.sum(axis=1) > 1)[:, None], np.minimum(use, 1 - use), 0.0)
    k, j = np.unravel_index(doubt.argmax(), doubt.shape)
    if doubt[k, j] < _INTEGRAL:
        return []
    barred, bound_to = node.allowed.copy(), node.allowed.copy()
    barred[k, j] = False
    bound_to[k] = np.arange(use.shape[1]) == j
    return [Node(bound_to, node.loads), Node(barred, node.loads)]


def solve_per_cell(instance: Instance, gap: float, deadline: float) -> tuple[Ints, float]:
    """The best association found, and a bound on all of them."""
    search, order = _Search(instance, gap, deadline), itertools.count()
    root = Node(search.links, (0, int(search.links[:, 0].sum())))
    waiting, closed = [(-search.start(root), next(order), root)], -math.inf
    while waiting and -waiting[0][0] > search.best_value + gap and time.monotonic() < deadline:
        negative_bound, _, node = heapq.heappop(waiting)
        bound, use = search.relax(node, -negative_bound)
        children = [] if use is None else _split(node, use)
        for child in children:
            heapq.heappush(waiting, (-bound, next(order), child))
        if not children:
            closed = max(closed, bound)
    return search.best, max(search.best_value, closed, -waiting[0][0] if waiting else -math.inf)
