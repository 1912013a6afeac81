"""An objective of your own: bits for each joule, where small cells may turn down their power or sleep.

The number of networks may be given. From this folder, this trains an agent for it:

    wbba train --env control --env-arg controls=offset,power --objective energy_efficiency.py:mbit_per_joule
"""

import sys

import numpy as np

from wbba_bench import benchmark
from wbba_env import Allocation


def mbit_per_joule(allocation: Allocation) -> float:
    """A station draws a fixed power, and more for each watt that it sends. The watts are for illustration."""
    network = allocation.network
    sent_w = 10 ** (network.power_dbm / 10) / 1000
    small_cells_w = np.where(sent_w > 0, 14 + 4 * sent_w, 2)
    macro_w = 800 + 4.7 * 10 ** (network.config.macro_power_dbm / 10) / 1000
    fair_rate = np.exp(np.log(allocation.rates).mean())  # The plain mean would pay for starving weak users.
    mbps = network.num_users * fair_rate * network.config.bandwidth_hz / 1e6
    return mbps / (macro_w + small_cells_w.sum())


if __name__ == "__main__":
    networks = int(sys.argv[1]) if sys.argv[1:] else 10
    problem = {"controls": ("offset", "power"), "objective": mbit_per_joule, "num_users": 40, "num_small_cells": 4}
    print(benchmark(["sinr", "greedy", "search"], env="control", layout="hotspot", networks=networks, **problem))
