"""A local search over the association that knows every arrival. It proves nothing: better associations exist.

It starts from `horizon`'s association. A move sends a user to its small cell or back to the macro, or lets one who
arrives at about the same time take its place. Serving a whole episode for each move would be slow, so a move is
first judged on its small cell alone, at the `MacroPrices`. It is kept only if the exact mean delay falls.
"""

import math

import numpy as np

from wbba_baselines.traffic.prices import MacroPrices, price
from wbba_baselines.traffic.rules import parameters_of, play_rule
from wbba_env import Network, Traffic
from wbba_env._jit.compiler import allocating_kernel, kernel
from wbba_env.checks import Floats, Ints, check_integer
from wbba_env.envs import TrafficEnv
from wbba_env.model.file_traffic.queues import NOBODY, Queues, admit, new_queues, run
from wbba_env.model.file_traffic.serving import Demand, demand_of, play_out
from wbba_env.problems.traffic.episode_copy import copy_episode

PASSES = 6
# A user may give its place to this many of its cell's candidates before it, and as many after.
_NEIGHBOURS = 10
# Users are tried on these many of their strongest small cells, which the environment offers by default.
_STRONGEST = 2


def search(network: Network, traffic: Traffic, backhaul: str, passes: int) -> Ints:
    """The best association found in at most ``passes`` over the users. Its time grows as their number squared."""
    demand = demand_of(network, traffic, backhaul)
    association = _play_horizon(network, traffic, backhaul)
    if not network.num_small_cells:
        return association
    targets, times_s = _targets(network, demand, association)
    delay_s, events = play_out(demand, association)
    prices = price(demand, association, events)
    total_s = delay_s.sum()
    for _ in range(check_integer("passes", passes, 0)):
        start_s = total_s
        for j in range(1, network.num_small_cells + 1):
            users = np.flatnonzero((targets == j) & ((association == j) | (prices.on_macro > times_s)))
            if (lower_s := _improve_cell(demand, prices, association, j, users, total_s)) < total_s:
                total_s = lower_s
                prices = price(demand, association, play_out(demand, association)[1])
        if total_s == start_s:
            break
    return association


def _play_horizon(network: Network, traffic: Traffic, backhaul: str) -> Ints:
    env = TrafficEnv(network=network, traffic=traffic, backhaul=backhaul)
    env.reset(seed=0)
    episode = copy_episode(env)
    play_rule(episode, parameters_of("horizon", {}))
    return episode.association


def _targets(network: Network, demand: Demand, association: Ints) -> tuple[Ints, Floats]:
    """Each user's small cell, its present one or else the quickest, and the seconds that its file takes there alone."""
    with np.errstate(divide="ignore"):
        times_s = demand.volume[:, None] * (1 / demand.rates[:, 1:] + 1 / demand.backhaul_rates)
    weak = np.argsort(-network.sinr[1:].T, axis=1, kind="stable")[:, _STRONGEST:]
    np.put_along_axis(times_s, weak, math.inf, axis=1)
    return np.where(association > 0, association, 1 + times_s.argmin(axis=1)), times_s.min(axis=1)


@kernel
def _backhaul_cost(prices: MacroPrices, time_s: float) -> float:
    """``prices.backhaul`` at any time."""
    costs = prices.backhaul
    place = (time_s - prices.start_s) / prices.step_s
    if not place < len(costs) - 1:
        return costs[-1]
    below = int(place)
    return costs[below] + (place - below) * (costs[below + 1] - costs[below])


@kernel
def _cell_cost(demand: Demand, prices: MacroPrices, association: Ints, j: int, users: Ints, queues: Queues) -> float:
    """The delay of those ``users`` who are on cell ``j``, plus the price of their backhaul, less that of the macro.

    ``queues`` are empty, and hold that cell alone as their cell 1.
    """
    cell = queues.cells[1]
    cost_s = 0.0
    now_s = prices.start_s
    for place in range(len(users) + 1):
        if place < len(users) and association[users[place]] != j:
            continue
        until_s = demand.arrival_s[users[place]] if place < len(users) else math.inf
        leaver = 0
        while cell.load and leaver != NOBODY:
            load = cell.load
            beta = cell.beta
            seconds, leaver = run(queues, max(until_s - now_s, 0.0))
            cost_s += load * seconds + beta * (_backhaul_cost(prices, now_s + seconds) - _backhaul_cost(prices, now_s))
            now_s += seconds
        if place < len(users):
            k = users[place]
            admit(queues, place, 1, demand.rates[k, j], demand.volume[k] / demand.rates[k, j])
            cost_s -= prices.on_macro[k]
            now_s = until_s
    return cost_s


@allocating_kernel
def _improve_cell(demand: Demand, prices: MacroPrices, association: Ints, j: int, users: Ints, total_s: float) -> float:
    """Try the most promising move of each of ``users``, in place. Return the total delay, which was ``total_s``."""
    queues = new_queues(len(users), demand.backhaul_rates[j - 1 : j], demand.unified, demand.beams)
    cost_s = _cell_cost(demand, prices, association, j, users, queues)
    for place, k in enumerate(users):
        if demand.rates[k, 0] == 0:
            continue
        before = association[k]
        association[k] = j - before
        best_s = _cell_cost(demand, prices, association, j, users, queues)
        substitute = NOBODY
        for other in users[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS + 1]:
            if before == j and other != k and association[other] == 0:
                association[other] = j
                swapped_s = _cell_cost(demand, prices, association, j, users, queues)
                association[other] = 0
                if swapped_s < best_s:
                    best_s = swapped_s
                    substitute = other
        if substitute != NOBODY:
            association[substitute] = j
        exact_s = play_out(demand, association)[0].sum() if best_s < cost_s else math.inf
        if exact_s < total_s:
            total_s = exact_s
            cost_s = best_s
        else:
            association[k] = before
            if substitute != NOBODY:
                association[substitute] = 0
    return total_s
