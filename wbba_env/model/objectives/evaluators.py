"""An objective's value on one network, for an association and for the moves of its users.

An association may be shorter than the network. It then stands for the network of its first users alone.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from wbba_env._jit.compiler import Records, call_directly, kernel, record
from wbba_env.checks import Floats, Ints
from wbba_env.model.allocation import NO_CELL, Allocation, constants_of
from wbba_env.model.derived import with_only
from wbba_env.model.file_traffic.queues import macro_speed
from wbba_env.model.network import Network
from wbba_env.model.objectives.objective import FUNCTION, MIN_RATE, QOS, SUM_LOG_RATE, SUM_RATE, Objective
from wbba_env.model.objectives.sum_log_rate import CELL, ObjectiveConstants, lost_share, occupy

# What follows if one user alone takes a cell: the objective, the user's rate, the least on that cell, and the
# fraction of its link rate that a macro user gets.
MOVE = record(value=np.float64, own_rate=np.float64, least_on_cell=np.float64, macro_fraction=np.float64)
# A product of rates is turned into a logarithm once it leaves this factor of 1, long before it could overflow.
_WIDEST_PRODUCT = 1e100


def _macro_fraction(allocation: Allocation) -> float:
    """Under the beam cap."""
    unified = allocation.backhaul == "unified"
    pooled_share = allocation.beta.max(initial=0) if unified else allocation.beta.sum()
    beams = float(allocation.network.config.beam_group_size)
    return macro_speed(float(max(allocation.loads[0], 1)), pooled_share, unified, beams) / beams


class Evaluator:
    """Calls the objective on whole allocations. `evaluator_of` gives a quicker one for a named objective."""

    def __init__(self, objective: Objective, network: Network, backhaul: str) -> None:
        self.objective = objective
        self.network = network
        self.backhaul = backhaul
        self.is_the_papers = objective.is_the_papers
        self._part = network

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.objective, self.network, self.backhaul)

    def allocate(self, association: Ints) -> Allocation:
        if len(association) == self.network.num_users:
            return self.objective.allocate(self.network, association, self.backhaul)
        if self._part.num_users != len(association):
            self._part = with_only(self.network, np.arange(len(association)))
        return self.objective.allocate(self._part, association, self.backhaul)

    def value(self, association: Ints) -> float:
        return self.objective(self.allocate(association))

    def values(self, association: Ints, k: int, cells: Ints) -> Floats:
        """The objective with user ``k`` on each of ``cells``."""
        return self.moves(association, k, cells)["value"]

    def moves(self, association: Ints, k: int, cells: Ints) -> Records:
        """A `MOVE` of user ``k`` to each of ``cells``; zeros for `NO_CELL`."""
        moves = np.zeros(len(cells), MOVE)
        moved = association.copy()
        for place in np.flatnonzero(cells != NO_CELL):
            moved[k] = cells[place]
            allocation = self.allocate(moved)
            rates = allocation.rates
            least_on_cell = rates[moved == moved[k]].min()
            moves[place] = self.objective(allocation), rates[k], least_on_cell, _macro_fraction(allocation)
        return moves


class Scoring(NamedTuple):
    """A named objective and a network, as kernels read them.

    Attributes:
        rates: (users, 1 + small cells) link rates.
        cells: room for a `CELL` for each.
        fractions: room for the fraction of its link rate that each cell gives a user.
    """

    kind: int
    required_rate: float
    unified: bool
    beams: float
    rates: Floats
    backhaul_rates: Floats
    cells: Records
    fractions: Floats


@kernel
def _share_out(scoring: Scoring, association: Ints) -> None:
    cells = scoring.cells
    constants = ObjectiveConstants(scoring.unified, scoring.beams, float(len(association)))
    occupy(cells, association, scoring.rates, scoring.backhaul_rates, constants)
    for j in range(len(cells)):
        scoring.fractions[j] = (1 - lost_share(cells, j, constants)) / max(cells[j].load, 1.0)
    if scoring.kind != SUM_LOG_RATE:
        one_beam = (1 - cells[0].beta if scoring.unified else 1.0) / scoring.beams
        scoring.fractions[0] = min(scoring.fractions[0], one_beam)


@kernel
def _rate(scoring: Scoring, association: Ints, k: int) -> float:
    return scoring.fractions[association[k]] * scoring.rates[k, association[k]]


@kernel
def named_value(scoring: Scoring, association: Ints) -> float:
    """The objective at an association."""
    _share_out(scoring, association)
    total = 0.0
    if scoring.kind == SUM_RATE:
        for k in range(len(association)):
            total += _rate(scoring, association, k)
    elif scoring.kind == MIN_RATE:
        total = math.inf
        for k in range(len(association)):
            total = min(total, _rate(scoring, association, k))
    elif scoring.kind == QOS:
        served = 0
        for k in range(len(association)):
            served += _rate(scoring, association, k) >= scoring.required_rate
        total = served / len(association)
    else:
        product = 1.0
        for k in range(len(association)):
            product *= _rate(scoring, association, k)
            if not 1 / _WIDEST_PRODUCT < product < _WIDEST_PRODUCT:
                total += math.log(product)
                product = 1.0
        total += math.log(product)
    return total


@kernel
def _fill_moves(scoring: Scoring, association: Ints, k: int, cells: Ints, moves: Records) -> None:
    present = association[k]
    for place, j in enumerate(cells):
        if j == NO_CELL:
            continue
        association[k] = j
        move = moves[place]
        move.value = named_value(scoring, association)
        least_on_cell = move.own_rate = _rate(scoring, association, k)
        for other in range(len(association)):
            rate = _rate(scoring, association, other)
            least_on_cell = min(least_on_cell, rate if association[other] == j else math.inf)
        move.least_on_cell = least_on_cell
        move.macro_fraction = scoring.fractions[0]
    association[k] = present


class NamedEvaluator(Evaluator):
    """The same values, from compiled code. It takes contiguous, writable arrays of int64, and does not check them."""

    @cached_property
    def scoring(self) -> Scoring:
        network = self.network
        constants = constants_of(network, self.backhaul)
        return Scoring(
            kind=self.objective.kind,
            required_rate=self.objective.required_rate,
            unified=constants.unified,
            beams=constants.beams,
            rates=np.array(network.link_rates.T, np.float64, order="C"),
            backhaul_rates=network.backhaul_rates.copy(),
            cells=np.zeros(1 + network.num_small_cells, CELL),
            fractions=np.zeros(1 + network.num_small_cells),
        )

    def value(self, association: Ints) -> float:
        return call_directly(named_value, self.scoring, association)

    def moves(self, association: Ints, k: int, cells: Ints) -> Records:
        moves = np.zeros(len(cells), MOVE)
        call_directly(_fill_moves, self.scoring, association, k, cells, moves)
        return moves


def weakest_first(network: Network) -> Ints:
    """The order in which users decide under any objective but the paper's: the macro's weakest gain most by leaving."""
    return np.argsort(network.sinr[0], kind="stable")


def evaluator_of(objective: Objective, network: Network, backhaul: str) -> Evaluator:
    return (Evaluator if objective.kind == FUNCTION else NamedEvaluator)(objective, network, backhaul)
