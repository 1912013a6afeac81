"""What an agent sees when one user decides."""

import math

import numpy as np
from numpy.typing import NDArray

from wbba_env.compiler import Record, Records, kernel
from wbba_env.model.objective import LOG_RATIO, RATE, RIVAL_DEPTH, Band, join_gain, joint_term, other_shares
from wbba_env.problems import columns as col

Rows = NDArray[np.float32]
_NO_RIVAL_GAIN = -3.0
_OFFLOADING_COLUMNS = len(col.SPECS["offloading"])


@kernel
def squash(value: float, scale: float) -> float:
    return value / (abs(value) + scale)


@kernel
def worth(log_ratio: float, rate: float, backhaul_rate: float, band: Band) -> float:
    """Orders a small cell's suitors: a user's gain alone on the cell, up to a constant.

    A share costs the macro about N_U / N_g nats. A cell's users split that cost, and their number grows
    with N_U, so the price that one of them faces levels off; the curve was fitted on validation networks.
    """
    price = 5.5 * band[2] / (band[2] + 3 * band[1])
    return log_ratio - math.log(1 + rate / backhaul_rate) - price * rate / (rate + backhaul_rate)


@kernel
def describe_cell(row: Rows, cells: Records, j: int, rate: float, band: Band) -> None:
    """Fill the columns that every environment has, while ``cells`` counts the user on the macro."""
    cell, beams = cells[j], band[1]
    row[col.AVAILABLE] = 1
    if j:
        row[col.LINK_RATE] = squash(rate, col.RATE_SCALE)
        row[col.BACKHAUL_RATE] = squash(cell.backhaul_rate, col.BACKHAUL_SCALE)
        row[col.LOAD] = squash(cell.load, col.LOAD_SCALE)
        row[col.SHARE] = cell.beta
    else:
        row[col.LINK_RATE] = squash(rate, col.RATE_SCALE * beams)
        row[col.LOAD] = squash(cell.load - 1, col.LOAD_SCALE * beams)
        row[col.SHARE] = max(cell.beta if band[0] else cell.beta / beams, 0.0)


@kernel
def _rival_gains(
    cell: Record, state: tuple[float, float, float, float], others: float, band: Band
) -> tuple[float, float]:
    """The first rival's gain, and the best total as rivals join in turn."""
    load, rate_sum, macro_load, term = state
    first, total, running = _NO_RIVAL_GAIN, 0.0, 0.0
    # Under a heavy load the first users to join lose, because they alone pay for the backhaul share.
    patience = 2 if band[2] > 7.5 * band[1] else 0
    for depth in range(min(cell.demand, RIVAL_DEPTH)):
        load, rate_sum, macro_load = load + 1, rate_sum + cell.rivals[depth, RATE], macro_load - 1
        after = joint_term(load, rate_sum, cell.backhaul_rate, macro_load, others, band)
        gain = cell.rivals[depth, LOG_RATIO] + after - term
        if depth == 0:
            first = max(gain, first)
        if gain <= 0 and depth >= patience:
            break
        running += gain
        total, term = max(total, running), after
    return first, total


@kernel
def _describe_rivalry(row: Rows, cells: Records, link: Record, macro_rate: float, band: Band) -> float:
    """Fill a small cell's rival columns; return the gain of joining it from the macro."""
    cell, others = cells[link.cell], other_shares(cells, link.cell, band)
    # Users who are on the cell but have yet to decide count as rivals, so here they wait on the macro.
    load, macro_load = cell.load - cell.pending, cells[0].load + cell.pending
    rate_sum = max(cell.rate_sum - cell.pending_rate_sum, 0.0) if load else 0.0
    before = joint_term(load, rate_sum, cell.backhaul_rate, macro_load, others, band)
    after = joint_term(load + 1, rate_sum + link.rate, cell.backhaul_rate, macro_load - 1, others, band)
    best, total = _rival_gains(cell, (load, rate_sum, macro_load, before), others, band)
    joined = (load + 1, rate_sum + link.rate, macro_load - 1, after)
    best_after, total_after = _rival_gains(cell, joined, others, band)
    gain = link.log_ratio + after - before
    row[col.DEMAND] = squash(cell.demand, col.DEMAND_SCALE)
    if len(row) == _OFFLOADING_COLUMNS:
        row[col.OPEN_GAIN] = squash(gain, col.GAIN_SCALE)
    elif cell.seen:
        row[col.USUAL_LINK_RATE] = squash(cell.seen_rate_sum / cell.seen, col.RATE_SCALE)
        row[col.MACRO_RATE_LEAD] = squash(macro_rate - cell.seen_macro_rate_sum / cell.seen, col.GAIN_SCALE * band[1])
    row[col.RIVAL_BEST] = squash(best, col.GAIN_SCALE)
    row[col.RIVAL_TOTAL] = squash(total, col.GAIN_SCALE)
    row[col.DISPLACED_BEST] = squash(max(best, 0.0) - max(best_after, 0.0), col.GAIN_SCALE)
    row[col.DISPLACED_TOTAL] = squash(total - total_after, col.GAIN_SCALE)
    return join_gain(cells, link.cell, link.rate, link.log_ratio, band) if cell.pending else gain


@kernel
def observe(rows: Rows, cells: Records, links: Records, present: int, step: int, band: Band) -> None:
    """Describe one user's ``links`` in zeroed ``rows``, and store the gain of each over the macro.

    ``cells`` counts the user on the macro; ``present`` is the rank of the cell that it really has.
    """
    for rank in range(1, len(links)):
        if links[rank].cell > 0:
            links[rank].gain = _describe_rivalry(rows[rank], cells, links[rank], links[0].rate, band)
    progress, remaining = step / band[2], squash(band[2] - step - 1, col.COUNT_SCALE)
    for rank in range(len(links)):
        link, row = links[rank], rows[rank]
        if link.cell >= 0:
            describe_cell(row, cells, link.cell, link.rate, band)
            row[col.PRESENT] = rank == present
            row[col.GAIN] = squash(link.gain - links[present].gain, col.GAIN_SCALE)
            row[col.PROGRESS], row[col.REMAINING] = progress, remaining
