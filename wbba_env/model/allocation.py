"""What an association gives: rates, backhaul shares and the sum log-rate."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from wbba_env.checks import Floats, Ints, check_backhaul, check_indices
from wbba_env.model.objective import CELL, ObjectiveConstants, fill_allocation, occupy

if TYPE_CHECKING:
    from wbba_env.model.network import Network

# Stands where an array of cells has none: behind an action that offers nothing, or for an absent user.
NO_CELL = -1


@dataclass(frozen=True, eq=False)
class Allocation:
    """An association with the least backhaul shares that carry it. Rates are in bit/s/Hz.

    Attributes:
        association: (users,) the serving cell of each user; 0 is the macro.
        rates: (users,) each user's rate.
        beta: (small cells,) each backhaul's share of the band; all equal under ``unified``.
        sum_log_rate: the sum of the natural logarithms of ``rates``.
        throughput: (small cells,) R_j, the sum of the rates of each small cell's users.
        backhaul_capacity: (small cells,) C_j = beta_j c_j, never below ``throughput``.
        macro_throughput: the sum of the macro users' rates.
        backhaul: the mode, ``per_cell`` or ``unified``.
    """

    association: Ints
    rates: Floats
    beta: Floats
    sum_log_rate: float
    throughput: Floats
    backhaul_capacity: Floats
    macro_throughput: float
    backhaul: str

    @property
    def loads(self) -> Ints:
        """(1 + small cells,) the number of users on each cell, the macro first."""
        return np.bincount(self.association, minlength=len(self.beta) + 1)


def constants_of(network: "Network", backhaul: str) -> ObjectiveConstants:
    """The constants that the objective's kernels need."""
    unified = check_backhaul(backhaul) == "unified"
    return ObjectiveConstants(unified, float(network.config.beam_group_size), float(network.num_users))


def _without_padding(association: ArrayLike, num_users: int) -> ArrayLike:
    array = np.asarray(association)
    padded = array.ndim == 1 and len(array) > num_users and (array[num_users:] == NO_CELL).all()
    return array[:num_users] if padded else array


def allocate(network: "Network", association: ArrayLike, backhaul: str) -> Allocation:
    """Score any association on ``network``. Entries of -1 past its last user are padding."""
    constants = constants_of(network, backhaul)
    association = _without_padding(association, network.num_users)
    serving = check_indices("association", association, network.num_users, network.num_small_cells)
    cells = np.zeros(network.num_small_cells + 1, CELL)
    rates = np.empty(network.num_users)
    beta = np.empty(network.num_small_cells)
    occupy(cells, serving, network.link_rates.T, network.backhaul_rates, constants)
    fill_allocation(cells, serving, network.link_rates.T, constants, rates, beta)
    if not rates.min() > 0:
        k = int(np.argmin(network.link_rates[serving, np.arange(network.num_users)]))
        raise ValueError(f"association[{k}] is {serving[k]}, but user {network.user_ids[k]} has no link to that cell.")
    throughput = np.bincount(serving, weights=rates, minlength=len(cells)).astype(float)
    return Allocation(
        association=serving,
        rates=rates,
        beta=beta,
        sum_log_rate=float(np.log(rates).sum()),
        throughput=throughput[1:],
        backhaul_capacity=beta * network.backhaul_rates,
        macro_throughput=float(throughput[0]),
        backhaul=backhaul,
    )
