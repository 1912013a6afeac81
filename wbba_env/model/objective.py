"""The sum log-rate and the effect of one move on it.

With K users and a sum S of link rates on each cell, the objective is

    sum over users of log r[cell, user]  +  macro_term  +  sum over small cells of cell_term.

``cells[0]`` is the macro. Its ``beta`` pools the small cells' shares: their sum under ``per_cell``,
their maximum under ``unified``.
"""

import math
from typing import NamedTuple

import numpy as np

from wbba_env.checks import Floats, Ints
from wbba_env.compiler import Records, kernel, record

# K, S, c and beta of one cell.
CELL = record(load=np.float64, rate_sum=np.float64, backhaul_rate=np.float64, beta=np.float64)


class Band(NamedTuple):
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
def macro_term(load: float, pooled_share: float, band: Band) -> float:
    """K0 log((1 - sum(beta) / N_g) / K0), or under ``unified`` N_U log(1 - max(beta)) - K0 log K0."""
    if band.unified:
        return band.num_users * math.log1p(-pooled_share) - load * math.log(max(load, 1.0))
    return load * math.log((band.beams - pooled_share) / (band.beams * max(load, 1.0)))


@kernel
def cell_term(load: float, rate_sum: float, backhaul_rate: float, band: Band) -> float:
    """-K log W with W = K + S / c = K / (1 - beta), or under ``unified`` -K log K."""
    if load == 0:
        return 0.0
    return -load * math.log(load if band.unified else load + rate_sum / backhaul_rate)


@kernel
def pool(share: float, other: float, band: Band) -> float:
    return max(share, other) if band.unified else share + other


@kernel
def other_shares(cells: Records, j: int, band: Band) -> float:
    """The pooled share of every small cell but ``j``."""
    if not band.unified:
        return cells[0].beta - cells[j].beta
    pooled = 0.0
    for i in range(1, len(cells)):
        if i != j:
            pooled = max(pooled, cells[i].beta)
    return pooled


@kernel
def joint_term(
    load: float, rate_sum: float, backhaul_rate: float, macro_load: float, others: float, band: Band
) -> float:
    """The two terms that change when users move between the macro and one small cell."""
    pooled = pool(backhaul_share(rate_sum, load, backhaul_rate), others, band)
    return cell_term(load, rate_sum, backhaul_rate, band) + macro_term(macro_load, pooled, band)


@kernel
def join_gain(cells: Records, j: int, rate: float, log_ratio: float, band: Band) -> float:
    """Change in the objective if a macro user joins small cell ``j``; ``log_ratio`` is log(r[j] / r[0])."""
    cell = cells[j]
    macro_load = cells[0].load
    others = other_shares(cells, j, band)
    before = joint_term(cell.load, cell.rate_sum, cell.backhaul_rate, macro_load, others, band)
    after = joint_term(cell.load + 1, cell.rate_sum + rate, cell.backhaul_rate, macro_load - 1, others, band)
    return log_ratio + after - before


@kernel
def transfer(cells: Records, j: int, rate: float, count: int, band: Band) -> None:
    """Move a user from the macro to cell ``j`` (``count`` 1) or back (-1). Nothing happens for ``j`` 0."""
    if j == 0:
        return
    cell = cells[j]
    others = other_shares(cells, j, band)
    cell.load += count
    cell.rate_sum = max(cell.rate_sum + count * rate, 0.0) if cell.load else 0.0
    cell.beta = backhaul_share(cell.rate_sum, cell.load, cell.backhaul_rate)
    cells[0].load -= count
    cells[0].beta = pool(cell.beta, others, band)


@kernel
def clear(cells: Records, backhaul_rate: Floats, band: Band) -> None:
    """Put every user on the macro."""
    for j in range(len(cells)):
        cell = cells[j]
        cell.load = cell.rate_sum = cell.beta = 0.0
        cell.backhaul_rate = backhaul_rate[j - 1] if j else 0.0
    cells[0].load = band.num_users


@kernel
def count_in(cells: Records, j: int, rate: float) -> None:
    """Add a user to cell ``j`` of cleared ``cells``. `settle` must follow the last."""
    if j:
        cells[j].load += 1
        cells[j].rate_sum += rate


@kernel
def settle(cells: Records, band: Band) -> None:
    """Work out the shares and the macro's load, once every user is counted in."""
    for j in range(1, len(cells)):
        cell = cells[j]
        cell.beta = backhaul_share(cell.rate_sum, cell.load, cell.backhaul_rate)
        cells[0].load -= cell.load
        cells[0].beta = pool(cell.beta, cells[0].beta, band)


@kernel
def occupy(cells: Records, association: Ints, rates: Floats, backhaul_rate: Floats, band: Band) -> None:
    """Set ``cells`` to the state that an association gives."""
    clear(cells, backhaul_rate, band)
    for k in range(len(association)):
        count_in(cells, association[k], rates[k, association[k]])
    settle(cells, band)


@kernel
def sharing_terms(cells: Records, band: Band) -> float:
    """The objective less the users' log link rates."""
    total = macro_term(cells[0].load, cells[0].beta, band)
    for j in range(1, len(cells)):
        total += cell_term(cells[j].load, cells[j].rate_sum, cells[j].backhaul_rate, band)
    return total


@kernel
def lost_share(cells: Records, j: int, band: Band) -> float:
    """The part of the band that the users of cell ``j`` give up to backhaul."""
    if band.unified:
        return cells[0].beta
    return cells[j].beta if j else cells[0].beta / band.beams


@kernel
def user_rate(cells: Records, j: int, rate: float, band: Band) -> float:
    """What a user of cell ``j`` gets from a link of this rate."""
    return (1 - lost_share(cells, j, band)) * rate / cells[j].load


@kernel
def fill_allocation(
    cells: Records, association: Ints, rates: Floats, band: Band, user_rates: Floats, beta: Floats
) -> None:
    """Each user's rate and each small cell's share, for the association that ``cells`` holds."""
    for j in range(1, len(cells)):
        beta[j - 1] = lost_share(cells, j, band)
    for k in range(len(association)):
        user_rates[k] = user_rate(cells, association[k], rates[k, association[k]], band)
