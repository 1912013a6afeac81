"""A network in the form that the policies work on, and the gains of single moves."""

import math
import time
from typing import NamedTuple

import numpy as np

from wbba_env import Network
from wbba_env._jit.compiler import Records, kernel
from wbba_env.checks import Floats, Ints
from wbba_env.model.allocation import constants_of
from wbba_env.model.links.propagation import radio_record
from wbba_env.model.objectives.sum_log_rate import CELL, ObjectiveConstants, join_gain, occupy, sharing_terms, transfer


class Instance(NamedTuple):
    """Link arrays are (users, 1 + small cells).

    ``utility`` is log r, less any handover cost, and -inf where there is no link. ``setup_s`` is the time
    that building the instance took, which counts towards a time limit.
    """

    sinr: Floats
    rates: Floats
    utility: Floats
    backhaul_rates: Floats
    constants: ObjectiveConstants
    radio: Records
    setup_s: float = 0.0


def make_instance(
    network: Network, backhaul: str, previous: Ints | None = None, handover_loss: float = 0.0
) -> Instance:
    """The instance of one period; leaving the cell in ``previous`` costs a fraction of the rate."""
    started = time.monotonic()
    rates = network.link_rates.T
    utility = np.log(rates, out=np.full(rates.shape, -np.inf), where=rates > 0)
    if previous is not None:
        utility += math.log1p(-handover_loss) * (np.arange(rates.shape[1]) != previous[:, None])
    return Instance(
        sinr=network.sinr.T,
        rates=rates,
        utility=utility,
        backhaul_rates=network.backhaul_rates,
        constants=constants_of(network, backhaul),
        radio=radio_record(network.config),
        setup_s=time.monotonic() - started,
    )


def new_cells(instance: Instance) -> Records:
    """(1 + small cells,) memory for the state of an association."""
    return np.empty(instance.rates.shape[1], CELL)


def cells_of(instance: Instance, association: Ints) -> Records:
    """(1 + small cells,) the loads and shares at an association."""
    cells = new_cells(instance)
    occupy(cells, association, instance.rates, instance.backhaul_rates, instance.constants)
    return cells


def value_of(instance: Instance, association: Ints) -> float:
    """The objective at an association."""
    return objective(cells_of(instance, association), association, instance.utility, instance.constants)


@kernel
def objective(cells: Records, association: Ints, utility: Floats, constants: ObjectiveConstants) -> float:
    """The objective at the association that ``cells`` holds."""
    total = sharing_terms(cells, constants)
    for k in range(len(association)):
        total += utility[k, association[k]]
    return total


@kernel
def move(instance: Instance, cells: Records, association: Ints, k: int, j: int) -> None:
    transfer(cells, association[k], instance.rates[k, association[k]], -1, instance.constants)
    transfer(cells, j, instance.rates[k, j], 1, instance.constants)
    association[k] = j


@kernel
def fill_values(instance: Instance, cells: Records, k: int, values: Floats) -> None:
    """The objective, up to a constant, with user ``k`` on each cell. ``cells`` counts it on the macro."""
    values[0] = instance.utility[k, 0]
    for j in range(1, len(cells)):
        utility = instance.utility[k, j]
        values[j] = (
            join_gain(cells, j, instance.rates[k, j], utility, instance.constants) if utility > -np.inf else utility
        )
