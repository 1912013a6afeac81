"""Two policies of your own in the benchmark: a function of the network, and an object with ``predict``.

From a shell: wbba bench --policies examples/own_policy.py:one_per_cell examples/own_policy.py:Cautious
"""

import numpy as np

from wbba_bench import benchmark, on_network
from wbba_env import COLUMNS, Network


def one_per_cell(network: Network) -> np.ndarray:
    """Each small cell takes the one user whose link is closest to 3 bit/s/Hz."""
    association = np.zeros(network.num_users, int)
    for cell in range(1, network.num_small_cells + 1):
        association[np.abs(network.link_rates[cell] - 3).argmin()] = cell
    return association


class Cautious:
    """Joins a small cell only where that gains more than later users would lose by it."""

    def predict(self, observation: np.ndarray) -> tuple[int, None]:
        names = COLUMNS["offloading"]
        column = dict(zip(names, observation.reshape(-1, len(names)).T, strict=True))
        gain, displaced = (column[name] / (1 - abs(column[name])) for name in ("open_gain", "displaced_total"))
        return int(np.where(column["available"] > 0, gain - displaced, -np.inf).argmax()), None


if __name__ == "__main__":
    print(benchmark([on_network(one_per_cell), Cautious(), "distributed"], networks=50, against="distributed"))
