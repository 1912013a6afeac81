"""File traffic, served plainly and slowly, and small episodes to check it on."""

import numpy as np
import plain

from wbba_env import Traffic


def rates_mbit_s(network, cells, mode, link_rates):
    """The rate of each user present, and each small cell's share. ``cells`` maps those users to their cells."""
    r, c = link_rates
    beams = network.config.beam_group_size
    members = [[k for k in cells if cells[k] == j] for j in range(len(r))]
    beta = [
        sum(r[j][k] for k in members[j]) / sum(r[j][k] + c[j] for k in members[j]) if members[j] else 0
        for j in range(1, len(r))
    ]
    if mode == "unified":
        beta = [max(beta, default=0)] * len(beta)
    rates = {}
    for k, j in cells.items():
        if j:
            fraction = (1 - beta[j - 1]) / len(members[j])
        elif mode == "unified":
            fraction = (1 - max(beta, default=0)) * min(1, beams / len(members[0])) / beams
        else:
            fraction = min(1, (beams - sum(beta)) / len(members[0])) / beams
        rates[k] = fraction * r[j][k] * network.config.bandwidth_hz / 1e6
    return rates, beta


def history(network, traffic, association, mode):
    """Each user's delay, and the Mbit left of every file present as each user arrives."""
    link_rates = plain.base_rates(network)
    waiting = list(range(network.num_users))
    left, delays, found = {}, {}, []
    now = traffic.arrival_s[0]
    while waiting or left:
        rates, _ = rates_mbit_s(network, {k: association[k] for k in left}, mode, link_rates)
        first = min(left, key=lambda k: left[k] / rates[k], default=None)
        to_departure = np.inf if first is None else left[first] / rates[first]
        to_arrival = traffic.arrival_s[waiting[0]] - now if waiting else np.inf
        seconds = min(to_departure, to_arrival)
        now += seconds
        left = {k: left[k] - seconds * rates[k] for k in left}
        if to_departure <= to_arrival:
            delays[first] = now - traffic.arrival_s[first]
            del left[first]
        else:
            found.append(dict(left))
            k = waiting.pop(0)
            left[k] = traffic.size_mbit[k]
    return np.array([delays[k] for k in range(network.num_users)]), found


def potential_s(network, association, left_mbit, to_come, mode):
    """The potential as the manual defines it, from the Mbit left of each user present."""
    r, c = plain.base_rates(network)
    beams = network.config.beam_group_size
    volumes = {k: mbit * 1e6 / network.config.bandwidth_hz for k, mbit in left_mbit.items()}
    members = [[k for k in volumes if association[k] == j] for j in range(len(r))]
    total, relays = 0, [0]
    for j in range(1, len(r)):
        works = [volumes[k] / r[j][k] for k in members[j]]
        relays.append(sum(volumes[k] / c[j] for k in members[j]))
        total += sum(min(one, other) for one in works for other in works) + len(works) * relays[-1]
    work = sum(volumes[k] * beams / r[0][k] for k in members[0])
    relay = beams * max(relays) if mode == "unified" else sum(relays)
    present, later = len(members[0]), min(to_come, 4 * len(members[0]))
    return total + (work * (max(present, beams) + later) + relay * (present + later)) / beams


def small_traffic(network, seed):
    """Unequal files, from far apart to crowded, often with simultaneous arrivals."""
    rng = np.random.default_rng(seed)
    gaps = rng.exponential(rng.choice([0.003, 0.05, 2.0]), network.num_users)
    gaps[rng.random(network.num_users) < rng.choice([0, 0.3, 1])] = 0
    return Traffic(rng.choice([-3, 0, 5]) + gaps.cumsum(), rng.uniform(0.5, 8, network.num_users))
