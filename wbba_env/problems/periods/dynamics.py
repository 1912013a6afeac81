"""One association period in which all users choose at once."""

import math

import numpy as np

from wbba_env.checks import Floats, Ints
from wbba_env.compiler import Records, allocating_kernel, kernel
from wbba_env.model.objective import CELL, Band, clear, fill_allocation, join_gain, macro_term, occupy, transfer
from wbba_env.model.propagation import fill_rates, fill_sinr, next_strongest
from wbba_env.problems import columns as col
from wbba_env.problems.sequential.features import Rows, describe_cell, squash, worth

_NUM_COLUMNS = len(col.SPECS["hetnet"])
_WIDEST_MARGIN = 3.0


@allocating_kernel
def survey(
    radios: Records, loss_db: Floats, backhaul_db: Floats, serving: Ints, num_actions: int
) -> tuple[Floats, Ints, Ints]:
    """Every link's rate, each user's present cell, and the cell behind each action.

    The actions offer the macro, the small cells by strength, and last the present cell if none of those is it.
    """
    present = serving.copy()
    sinr, rates, offered = (
        np.empty(loss_db.shape),
        np.empty(loss_db.shape),
        np.empty((len(present), num_actions), np.int64),
    )
    fill_sinr(radios, loss_db, backhaul_db, sinr, np.empty(len(backhaul_db)))
    fill_rates(radios, sinr, rates)
    for k in range(len(present)):
        offered[k, 0], j = (0 if rates[k, 0] > 0 else -1), 0
        for rank in range(1, num_actions - 1):
            j = offered[k, rank] = next_strongest(sinr[k], j) if j >= 0 else -1
        if rates[k, present[k]] == 0:
            # The serving link has faded to nothing, so the user falls onto the best that is left.
            present[k] = np.argmax(sinr[k])
        offered[k, -1] = -1 if present[k] in offered[k, :-1] else present[k]
    return rates, present, offered


@kernel
def _log_ratio(rates: Floats, k: int, j: int, present: int, cost: float) -> float:
    """What user ``k``'s log-rate gains on cell ``j`` over the macro, before sharing and after handover costs."""
    ratio = rates[k, j] / rates[k, 0] if rates[k, 0] > 0 else rates[k, j]
    return math.log(ratio) + cost * (int(j == present) - int(present == 0))


@allocating_kernel
def _describe_queues(
    rows: Rows, offered: Ints, log_ratios: Floats, rates: Floats, backhaul_rate: Floats, band: Band
) -> None:
    """Let each small cell admit its suitors in order of worth, starting empty, and report how each fared."""
    num_actions = offered.shape[1]
    entries, worths, count = np.empty(offered.size, np.int64), np.empty(offered.size), 0
    for k in range(len(offered)):
        for rank in range(1, num_actions):
            j = offered[k, rank]
            if j > 0:
                entries[count] = k * num_actions + rank
                worths[count] = worth(log_ratios[k, rank], rates[k, j], backhaul_rate[j - 1], band)
                count += 1
    cells = np.empty(rates.shape[1], CELL)
    clear(cells, backhaul_rate, band)
    seat = np.zeros(len(offered), np.int64)
    last_admitted, first_refused = np.full(len(cells), np.inf), np.full(len(cells), -np.inf)
    for i in np.argsort(-worths[:count]):
        k, rank = divmod(entries[i], num_actions)
        j = offered[k, rank]
        gain = join_gain(cells, j, rates[k, j], log_ratios[k, rank], band)
        rows[k, rank, col.QUEUE_PLACE] = squash(cells[j].demand, col.LOAD_SCALE)
        rows[k, rank, col.QUEUE_GAIN] = squash(gain, col.GAIN_SCALE)
        cells[j].demand += 1
        if seat[k] == 0 and (gain > 0 or offered[k, 0] < 0):
            transfer(cells, j, rates[k, j], 1, band)
            seat[k], last_admitted[j] = j, worths[i]
        elif seat[k] == 0:
            first_refused[j] = max(first_refused[j], worths[i])
    for i in range(count):
        k, rank = divmod(entries[i], num_actions)
        j = offered[k, rank]
        margin = worths[i] - (first_refused[j] if seat[k] == j else last_admitted[j])
        rows[k, rank, col.QUEUE_MARGIN] = squash(min(max(margin, -_WIDEST_MARGIN), _WIDEST_MARGIN), col.GAIN_SCALE)


@allocating_kernel
def observe_period(
    serving: Ints,
    offered: Ints,
    rates: Floats,
    earlier_rates: Floats,
    backhaul_rate: Floats,
    moved_m: Floats,
    cost: float,
    band: Band,
) -> Rows:
    """(users, actions, columns) for the coming period; ``cost`` is that of a handover, in nats."""
    num_users, num_actions = offered.shape
    rows = np.zeros((num_users, num_actions, _NUM_COLUMNS), np.float32)
    cells, log_ratios, gains = np.empty(rates.shape[1], CELL), np.zeros(offered.shape), np.zeros(num_actions)
    occupy(cells, serving, rates, backhaul_rate, band)
    for k in range(num_users):
        present, staying = serving[k], 0.0
        transfer(cells, present, rates[k, present], -1, band)
        for rank in range(num_actions):
            j, gains[rank] = offered[k, rank], 0.0
            if j > 0:
                log_ratios[k, rank] = _log_ratio(rates, k, j, present, cost)
                gains[rank] = join_gain(cells, j, rates[k, j], log_ratios[k, rank], band)
                staying = gains[rank] if j == present else staying
        for rank in range(num_actions):
            j, row = offered[k, rank], rows[k, rank]
            if j >= 0:
                describe_cell(row, cells, j, rates[k, j], band)
                row[col.PRESENT] = j == present
                row[col.GAIN] = squash(gains[rank] - staying, col.GAIN_SCALE)
                if earlier_rates[k, j] > 0:
                    row[col.TREND] = squash(math.log(rates[k, j] / earlier_rates[k, j]), col.GAIN_SCALE)
                row[col.SPEED] = squash(moved_m[k], col.SPEED_SCALE)
                row[col.HANDOVER_COST] = squash(cost, col.GAIN_SCALE)
        transfer(cells, present, rates[k, present], 1, band)
    _describe_queues(rows, offered, log_ratios, rates, backhaul_rate, band)
    return rows


@allocating_kernel
def choose(present: Ints, offered: Ints, actions: Ints) -> Ints:
    """The cell that each action picks; one that offers nothing stays."""
    association = present.copy()
    for k in range(len(actions)):
        if offered[k, actions[k]] >= 0:
            association[k] = offered[k, actions[k]]
    return association


@allocating_kernel
def serve(
    association: Ints, previous: Ints, rates: Floats, backhaul_rate: Floats, handover_loss: float, band: Band
) -> tuple[Floats, Floats, float, int]:
    """The users' rates, the shares, the sum log-rate and the number of handovers."""
    cells, user_rates, beta = (np.empty(rates.shape[1], CELL), np.empty(len(association)), np.empty(len(backhaul_rate)))
    occupy(cells, association, rates, backhaul_rate, band)
    fill_allocation(cells, association, rates, band, user_rates, beta)
    value, handovers = 0.0, 0
    for k in range(len(association)):
        if association[k] != previous[k]:
            user_rates[k] *= 1 - handover_loss
            handovers += 1
        value += math.log(user_rates[k])
    return user_rates, beta, value, handovers


@allocating_kernel
def contributions(
    association: Ints, previous: Ints, rates: Floats, backhaul_rate: Floats, cost: float, band: Band
) -> tuple[Floats, Floats]:
    """What each user adds to a period's sum log-rate: over being absent, and over being on the macro."""
    cells, over_absence, over_macro = (np.empty(rates.shape[1], CELL), np.empty(len(rates)), np.zeros(len(rates)))
    occupy(cells, association, rates, backhaul_rate, band)
    for k in range(len(association)):
        j = association[k]
        transfer(cells, j, rates[k, j], -1, band)
        if j:
            over_macro[k] = join_gain(cells, j, rates[k, j], _log_ratio(rates, k, j, previous[k], cost), band)
        load, share = cells[0].load, cells[0].beta
        crowding = macro_term(load, share, band) - macro_term(load - 1, share, (band[0], band[1], band[2] - 1))
        log_macro = math.log(rates[k, 0]) if rates[k, 0] > 0 else 0.0
        over_absence[k] = over_macro[k] + log_macro - cost * (previous[k] != 0) + crowding
        transfer(cells, j, rates[k, j], 1, band)
    return over_absence, over_macro
