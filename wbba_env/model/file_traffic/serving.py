"""What an association gives when users bring files: delays, throughputs and the cells' queues over time."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wbba_env._jit.compiler import Records, allocating_kernel, record
from wbba_env.checks import Floats, Ints, check_backhaul, check_indices
from wbba_env.model.file_traffic.queues import NOBODY, admit, new_queues, run
from wbba_env.model.file_traffic.traffic import BITS_PER_MBIT, Traffic, check_traffic
from wbba_env.model.network import Network

# An arrival or a departure, with its cell's load and least backhaul share just after it, and the macro's.
EVENT = record(
    time_s=np.float64,
    user=np.int64,
    cell=np.int64,
    load=np.int64,
    beta=np.float64,
    macro_load=np.int64,
    pooled_share=np.float64,
)


class Demand(NamedTuple):
    """A network and its traffic, as kernels read them.

    Attributes:
        arrival_s: (users,)
        volume: (users,) each file's size over the bandwidth, in bit/Hz. Divided by a rate, it gives seconds.
        rates: (users, 1 + small cells) link rates in bit/s/Hz; for the macro, of one beam.
        backhaul_rates: (small cells,) in bit/s/Hz.
        unified: whether all backhauls take the same share.
        beams: N_g.
    """

    arrival_s: Floats
    volume: Floats
    rates: Floats
    backhaul_rates: Floats
    unified: bool
    beams: float


def demand_of(network: Network, traffic: Traffic, backhaul: str) -> Demand:
    if not isinstance(network, Network):
        raise ValueError(f"network must be a Network, got {type(network).__name__}.")
    volume = check_traffic(traffic, network).size_mbit * (BITS_PER_MBIT / network.config.bandwidth_hz)
    beams = float(network.config.beam_group_size)
    rates = network.link_rates.T.copy()
    rates[:, 0] /= beams
    unified = check_backhaul(backhaul) == "unified"
    return Demand(traffic.arrival_s, volume, rates, network.backhaul_rates, unified, beams)


@dataclass(frozen=True, eq=False)
class Service:
    """How every file was served. There is one event for each arrival and each departure.

    Attributes:
        association: (users,) the cell of each user; 0 is the macro.
        delay_s: (users,) from each user's arrival to the end of its file.
        throughput_mbit_s: (users,) each file's size over its delay.
        backhaul: the mode, ``per_cell`` or ``unified``.
    """

    association: Ints
    delay_s: Floats
    throughput_mbit_s: Floats
    backhaul: str
    _events: Records
    _num_cells: int

    @property
    def mean_delay_s(self) -> float:
        return float(self.delay_s.mean())

    @property
    def time_s(self) -> Floats:
        """(events,) the time of each event, in order."""
        return self._events["time_s"]

    @cached_property
    def loads(self) -> Ints:
        """(events, 1 + small cells) the users on each cell from that event to the next, the macro first."""
        return self._held("load")

    @cached_property
    def beta(self) -> Floats:
        """(events, small cells) each backhaul's share of the band from that event to the next."""
        if self.backhaul == "unified":
            return np.repeat(self._events["pooled_share"][:, None], self._num_cells - 1, axis=1)
        return self._held("beta")[:, 1:]

    def _held(self, field: str) -> Records:
        """(events, cells) the value that each cell's latest event left in ``field``."""
        own = self._events["cell"][:, None] == np.arange(self._num_cells)
        latest = np.maximum.accumulate(own * np.arange(1, len(own) + 1)[:, None])
        return np.append(0, self._events[field])[latest]

    def __repr__(self) -> str:
        return f"Service(num_users={len(self.delay_s)}, mean_delay_s={self.mean_delay_s:.6g})"


def serve(network: Network, traffic: Traffic, association: ArrayLike, backhaul: str = "per_cell") -> Service:
    """Serve every file exactly, event by event.

    At every instant the users present get the rates of `Network.allocate` times the bandwidth, except that a macro
    user holds one beam at most.

    Args:
        network: the `Network`.
        traffic: one file for each of its users.
        association: (users,) the cell that each user joins on arrival, and stays on; 0 is the macro.
        backhaul: ``per_cell`` (the default) gives each backhaul its own share of the band; ``unified``, one to all.

    Returns:
        A ``Service``, with ``mean_delay_s``, each user's ``delay_s`` and ``throughput_mbit_s``, and the cells'
        ``loads`` and ``beta`` at each ``time_s``.
    """
    demand = demand_of(network, traffic, backhaul)
    cells = check_indices("association", association, network.num_users, network.num_small_cells)
    linked = demand.rates[np.arange(len(cells)), cells] > 0
    if not linked.all():
        k = int(np.argmin(linked))
        raise ValueError(f"association[{k}] is {cells[k]}, but user {network.user_ids[k]} has no link to that cell.")
    delay_s, events = play_out(demand, cells)
    return Service(cells, delay_s, traffic.size_mbit / delay_s, backhaul, events, network.num_small_cells + 1)


@allocating_kernel
def play_out(demand: Demand, association: Ints) -> tuple[Floats, Records]:
    """Each user's delay in seconds, and every `EVENT` in order."""
    num_users = len(association)
    queues = new_queues(num_users, demand.backhaul_rates, demand.unified, demand.beams)
    delay_s = np.empty(num_users)
    events = np.empty(2 * num_users, EVENT)
    count = 0
    for k in range(num_users):
        rate = demand.rates[k, association[k]]
        admit(queues, k, association[k], rate, demand.volume[k] / rate)
        next_s = demand.arrival_s[k + 1] if k + 1 < num_users else math.inf
        gap_s = next_s - demand.arrival_s[k]
        # Time counts from the latest arrival, so delays stay exact when the times are far from 0.
        since_s = 0.0
        user = k
        while user != NOBODY:
            event = events[count]
            event.time_s = min(demand.arrival_s[k] + since_s, next_s)
            event.user = user
            event.cell = association[user]
            event.load = queues.cells[event.cell].load
            event.beta = queues.cells[event.cell].beta
            event.macro_load = queues.cells[0].load
            event.pooled_share = queues.cells[0].beta
            count += 1
            seconds, user = run(queues, max(gap_s - since_s, 0.0))
            since_s += seconds
            if user != NOBODY:
                delay_s[user] = demand.arrival_s[k] - demand.arrival_s[user] + since_s
    return delay_s, events
