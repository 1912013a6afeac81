"""The sum log-rate and the effect of one move on it.

With K users and a sum S of link rates on each cell, the objective is

    sum over users of log r[cell, user]  +  macro_term  +  sum over small cells of cell_term.

``cells[0]`` is the macro. Its ``beta`` pools the small cells' shares: their sum under ``per_cell``,
their maximum under ``unified``.
"""

import math
from typing import NamedTuple

import numpy as np

from wbba_env._jit.compiler import Records, kernel, record
from wbba_env.checks import Floats, Ints

# K, S, c and beta of one cell.
CELL = record(load=np.float64, rate_sum=np.float64, backhaul_rate=np.float64, beta=np.float64)


class ObjectiveConstants(NamedTuple):
    """What the objective needs beside the cells: whether the share is unified, N_g and N_U."""

    unified: bool
    beams: float
    num_users: float


@kernel
def backhaul_share(rate_sum: float, load: float, backhaul_rate: float) -> float:
    """Least share of the band whose backhaul carries a small cell's traffic.

    Solves (1 - beta) S / K = beta c. Rates are in bit/s/Hz; an empty cell needs none.
    """
    return rate_sum / (rate_sum + load * backhaul_rate) if load else 0.0


@kernel
def macro_term(load: float, pooled_share: float, constants: ObjectiveConstants) -> float:
    """K0 log((1 - sum(beta) / N_g) / K0), or under ``unified`` N_U log(1 - max(beta)) - K0 log K0."""
    if constants.unified:
        return constants.num_users * math.log1p(-pooled_share) - load * math.log(max(load, 1.0))
    return load * math.log((constants.beams - pooled_share) / (constants.beams * max(load, 1.0)))


@kernel
def cell_term(load: float, rate_sum: float, backhaul_rate: float, constants: ObjectiveConstants) -> float:
    """-K log W with W = K + S / c = K / (1 - beta), or under ``unified`` -K log K."""
    if load == 0:
        return 0.0
    return -load * math.log(load if constants.unified else load + rate_sum / backhaul_rate)


@kernel
def pool(share: float, other: float, constants: ObjectiveConstants) -> float:
    return max(share, other) if constants.unified else share + other


@kernel
def other_shares(cells: Records, j: int, constants: ObjectiveConstants) -> float:
    """The pooled share of every small cell but ``j``."""
    if not constants.unified:
        return cells[0].beta - cells[j].beta
    pooled = 0.0
    for i in range(1, len(cells)):
        if i != j:
            pooled = max(pooled, cells[i].beta)
    return pooled


@kernel
def joint_term(
    load: float, rate_sum: float, backhaul_rate: float, macro_load: float, others: float, constants: ObjectiveConstants
) -> float:
    """The two terms that change when users move between the macro and one small cell."""
    pooled = pool(backhaul_share(rate_sum, load, backhaul_rate), others, constants)
    return cell_term(load, rate_sum, backhaul_rate, constants) + macro_term(macro_load, pooled, constants)


@kernel
def join_gain(cells: Records, j: int, rate: float, log_ratio: float, constants: ObjectiveConstants) -> float:
    """Change in the objective if a macro user joins small cell ``j``; ``log_ratio`` is log(r[j] / r[0])."""
    cell = cells[j]
    macro_load = cells[0].load
    others = other_shares(cells, j, constants)
    before = joint_term(cell.load, cell.rate_sum, cell.backhaul_rate, macro_load, others, constants)
    after = joint_term(cell.load + 1, cell.rate_sum + rate, cell.backhaul_rate, macro_load - 1, others, constants)
    return log_ratio + after - before


@kernel
def transfer(cells: Records, j: int, rate: float, count: int, constants: ObjectiveConstants) -> None:
    """Move a user from the macro to cell ``j`` (``count`` 1) or back (-1). Nothing happens for ``j`` 0."""
    if j == 0:
        return
    cell = cells[j]
    others = other_shares(cells, j, constants)
    cell.load += count
    cell.rate_sum = max(cell.rate_sum + count * rate, 0.0) if cell.load else 0.0
    cell.beta = backhaul_share(cell.rate_sum, cell.load, cell.backhaul_rate)
    cells[0].load -= count
    cells[0].beta = pool(cell.beta, others, constants)


@kernel
def clear(cells: Records, backhaul_rate: Floats, constants: ObjectiveConstants) -> None:
    """Put every user on the macro."""
    for j in range(len(cells)):
        cell = cells[j]
        cell.load = cell.rate_sum = cell.beta = 0.0
        cell.backhaul_rate = backhaul_rate[j - 1] if j else 0.0
    cells[0].load = constants.num_users


@kernel
def count_in(cells: Records, j: int, rate: float) -> None:
    """Add a user to cell ``j`` of cleared ``cells``. `settle` must follow the last."""
    if j:
        cells[j].load += 1
        cells[j].rate_sum += rate


@kernel
def settle(cells: Records, constants: ObjectiveConstants) -> None:
    """Work out the shares and the macro's load, once every user is counted in."""
    for j in range(1, len(cells)):
        cell = cells[j]
        cell.beta = backhaul_share(cell.rate_sum, cell.load, cell.backhaul_rate)
        cells[0].load -= cell.load
        cells[0].beta = pool(cell.beta, cells[0].beta, constants)


@kernel
def occupy(
    cells: Records, association: Ints, rates: Floats, backhaul_rate: Floats, constants: ObjectiveConstants
) -> None:
    """Set ``cells`` to the state that an association gives."""
    clear(cells, backhaul_rate, constants)
    for k in range(len(association)):
        count_in(cells, association[k], rates[k, association[k]])
    settle(cells, constants)


@kernel
def sharing_terms(cells: Records, constants: ObjectiveConstants) -> float:
    """The objective less the users' log link rates."""
    total = macro_term(cells[0].load, cells[0].beta, constants)
    for j in range(1, len(cells)):
        total += cell_term(cells[j].load, cells[j].rate_sum, cells[j].backhaul_rate, constants)
    return total


@kernel
def lost_share(cells: Records, j: int, constants: ObjectiveConstants) -> float:
    """The part of the band that the users of cell ``j`` give up to backhaul."""
    if constants.unified:
        return cells[0].beta
    return cells[j].beta if j else cells[0].beta / constants.beams


@kernel
def user_rate(cells: Records, j: int, rate: float, constants: ObjectiveConstants) -> float:
    """What a user of cell ``j`` gets from a link of this rate."""
    return (1 - lost_share(cells, j, constants)) * rate / cells[j].load


@kernel
def fill_allocation(
    cells: Records, association: Ints, rates: Floats, constants: ObjectiveConstants, user_rates: Floats, beta: Floats
) -> None:
    """Each user's rate and each small cell's share, for the association that ``cells`` holds."""
    for j in range(1, len(cells)):
        beta[j - 1] = lost_share(cells, j, constants)
    for k in range(len(association)):
        user_rates[k] = user_rate(cells, association[k], rates[k, association[k]], constants)
