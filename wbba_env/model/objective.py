"""The sum log-rate and the effect of one move on it.

With K users and a sum S of link rates on each cell, the objective is

    sum over users of log r[cell, user]  +  macro_term  +  sum over small cells of cell_term.

``cells[0]`` is the macro. Its ``beta`` pools the small cells' shares: their sum under ``per_cell``,
their maximum under ``unified``.
"""

import math

import numpy as np

from wbba_env.checks import Floats, Ints
from wbba_env.compiler import Records, kernel

# How many of its best rivals a cell keeps, which bounds the cost of a step, and what it keeps of each.
RIVAL_DEPTH = 8
RATE, LOG_RATIO, WORTH = range(3)
CELL = np.dtype(
    [
        ("load", np.float64),
        ("rate_sum", np.float64),
        ("backhaul_rate", np.float64),
        ("beta", np.float64),
        # Kept by the environments for their observations.
        ("pending_rate_sum", np.float64),
        ("seen_rate_sum", np.float64),
        ("seen_macro_rate_sum", np.float64),
        ("seen", np.int32),
        ("demand", np.int32),
        ("pending", np.int32),
        ("rivals", np.float64, (RIVAL_DEPTH, 3)),
    ],
    align=True,
)
# Whether the share is unified, the beam group size N_g, and the number of users N_U.
Band = tuple[bool, float, float]


@kernel
def backhaul_share(rate_sum: float, load: float, backhaul_rate: float) -> float:
    """Least share of the band whose backhaul carries a small cell's traffic.

    Solves (1 - beta) S / K = beta c. Rates are in bit/s/Hz; an empty cell needs none.
    """
    return rate_sum / (rate_sum + load * backhaul_rate) if load else 0.0


@kernel
def macro_term(load: float, pooled_share: float, band: Band) -> float:
    """K0 log((1 - sum(beta) / N_g) / K0), or under ``unified`` N_U log(1 - max(beta)) - K0 log K0."""
    unified, beams, num_users = band
    if unified:
        return num_users * math.log1p(-pooled_share) - load * math.log(max(load, 1.0))
    return load * math.log((beams - pooled_share) / (beams * max(load, 1.0)))


@kernel
def cell_term(load: float, rate_sum: float, backhaul_rate: float, band: Band) -> float:
    """-K log W with W = K + S / c = K / (1 - beta), or under ``unified`` -K log K."""
    if load == 0:
        return 0.0
    return -load * math.log(load if band[0] else load + rate_sum / backhaul_rate)


@kernel
def pool(share: float, other: float, band: Band) -> float:
    return max(share, other) if band[0] else share + other


@kernel
def other_shares(cells: Records, j: int, band: Band) -> float:
    """The pooled share of every small cell but ``j``."""
    if not band[0]:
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
    cell, macro_load, others = cells[j], cells[0].load, other_shares(cells, j, band)
    before = joint_term(cell.load, cell.rate_sum, cell.backhaul_rate, macro_load, others, band)
    after = joint_term(cell.load + 1, cell.rate_sum + rate, cell.backhaul_rate, macro_load - 1, others, band)
    return log_ratio + after - before


@kernel
def transfer(cells: Records, j: int, rate: float, count: int, band: Band) -> None:
    """Move a user from the macro to cell ``j`` (``count`` 1) or back (-1). Nothing happens for ``j`` 0."""
    if j == 0:
        return
    cell, others = cells[j], other_shares(cells, j, band)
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
        cell.pending_rate_sum = cell.seen_rate_sum = cell.seen_macro_rate_sum = 0.0
        cell.seen = cell.demand = cell.pending = 0
    cells[0].load = band[2]


@kernel
def occupy(cells: Records, association: Ints, rates: Floats, backhaul_rate: Floats, band: Band) -> None:
    """Set ``cells`` to the state that an association gives."""
    clear(cells, backhaul_rate, band)
    for k in range(len(association)):
        if association[k]:
            cells[association[k]].load += 1
            cells[association[k]].rate_sum += rates[k, association[k]]
    for j in range(1, len(cells)):
        cell = cells[j]
        cell.beta = backhaul_share(cell.rate_sum, cell.load, cell.backhaul_rate)
        cells[0].load -= cell.load
        cells[0].beta = pool(cell.beta, cells[0].beta, band)


@kernel
def sharing_terms(cells: Records, band: Band) -> float:
    """The objective less the users' log link rates."""
    total = macro_term(cells[0].load, cells[0].beta, band)
    for j in range(1, len(cells)):
        total += cell_term(cells[j].load, cells[j].rate_sum, cells[j].backhaul_rate, band)
    return total


@kernel
def fill_allocation(
    cells: Records, association: Ints, rates: Floats, band: Band, user_rates: Floats, beta: Floats
) -> None:
    """Each user's rate and each small cell's share, for the association that ``cells`` holds."""
    unified, beams, _ = band
    for j in range(1, len(cells)):
        beta[j - 1] = cells[0].beta if unified else cells[j].beta
    macro_share = cells[0].beta if unified else cells[0].beta / beams
    for k in range(len(association)):
        j = association[k]
        user_rates[k] = (1 - (beta[j - 1] if j else macro_share)) * rates[k, j] / cells[j].load
