"""The observer of features when one user decides. It reads the measured links, and keeps its own books on them."""

from typing import NamedTuple

import numpy as np

from wbba_env.checks import Ints
from wbba_env.compiler import Record, Records, kernel, record
from wbba_env.model.allocation import NO_CELL
from wbba_env.model.objective import CELL, Band, join_gain, other_shares, transfer
from wbba_env.prefetch import prefetch
from wbba_env.problems.columns import AVAILABLE, GAIN, GAIN_SCALE, PRESENT, RATE_SCALE
from wbba_env.problems.features import Rows, describe_cell, squash, worth
from wbba_env.problems.links import strongest_cell
from wbba_env.problems.sequential import columns as col
from wbba_env.problems.sequential.dynamics import State, band_of, decide, next_user
from wbba_env.problems.sequential.rivals import (
    ENLISTMENT,
    RIVAL,
    RIVAL_DEPTH,
    delist,
    enlist,
    joined,
    outlook,
    rival_gains,
)

# The episode and the step that the books stand at.
BOOKMARK = record(serial=np.int64, step=np.int64)
# About the users whose strongest small cell this is.
SUITORS = record(
    pending_rate_sum=np.float64,
    seen_rate_sum=np.float64,
    seen_macro_rate_sum=np.float64,
    pending=np.int32,  # On the cell, but yet to decide.
    seen=np.int32,  # Arrived so far.
    rivals=np.int32,
)


class Books(NamedTuple):
    """A row for each environment. ``cells`` holds measured rates, and counts the deciding user on the macro."""

    bookmarks: Records
    cells: Records
    suitors: Records
    rivals: Records
    enlistments: Records


def new_books(state: State) -> Books:
    """Books for episodes of any size that ``state`` holds. They catch up with it when it is next observed."""
    return Books(
        bookmarks=np.zeros(state.episodes.shape, BOOKMARK),
        cells=np.zeros(state.cells.shape, CELL),
        suitors=np.zeros(state.cells.shape, SUITORS),
        rivals=np.zeros((*state.cells.shape, RIVAL_DEPTH), RIVAL),
        enlistments=np.zeros(state.users.shape, ENLISTMENT),
    )


@kernel
def _add_rival(books: Books, i: int, k: int, links: Records, band: Band) -> None:
    j = strongest_cell(links)
    if j != NO_CELL:
        link = links[1]
        value = worth(link.measured_log_ratio, link.measured_rate, books.cells[i, j].backhaul_rate, band)
        enlist(books.rivals[i, j], books.suitors[i, j].rivals, link, value, books.enlistments[i, k])
        books.suitors[i, j].rivals += 1


@kernel
def _open(state: State, books: Books, i: int, cells: Records, band: Band) -> None:
    """Set the books to the start of the episode."""
    for j in range(len(cells)):
        cells[j].load = cells[j].rate_sum = cells[j].beta = 0.0
        cells[j].backhaul_rate = state.cells[i, j].backhaul_rate
        suitors = books.suitors[i, j]
        suitors.pending_rate_sum = suitors.seen_rate_sum = suitors.seen_macro_rate_sum = 0.0
        suitors.pending = suitors.seen = suitors.rivals = 0
    cells[0].load = band.num_users
    if not state.rules[0].from_sinr:
        return
    # The last to decide is enlisted first, so that each user's turn undoes the latest enlistment.
    for step in range(state.episodes[i].num_users - 1, -1, -1):
        k = state.users[i, step].turn
        _add_rival(books, i, k, state.links[i, k], band)
        if state.users[i, k].start_rank:
            link = state.links[i, k, 1]
            transfer(cells, link.cell, link.measured_rate, 1, band)
            books.suitors[i, link.cell].pending += 1
            books.suitors[i, link.cell].pending_rate_sum += link.measured_rate


@kernel
def _call(state: State, books: Books, i: int, k: int, cells: Records, band: Band) -> None:
    """It is user ``k``'s turn. Lift it onto the macro, from where every choice is one join."""
    links = state.links[i, k]
    j = strongest_cell(links)
    if j == NO_CELL:
        return
    suitors = books.suitors[i, j]
    rate = links[1].measured_rate
    if state.users[i, k].start_rank:
        transfer(cells, j, rate, -1, band)
        suitors.pending -= 1
        suitors.pending_rate_sum = suitors.pending_rate_sum - rate if suitors.pending else 0.0
    if state.rules[0].from_sinr:
        delist(books.rivals[i, j], suitors.rivals, books.enlistments[i, k])
        suitors.rivals -= 1
    else:
        suitors.seen += 1
        suitors.seen_rate_sum += rate
        suitors.seen_macro_rate_sum += links[0].measured_rate


@kernel
def _seat(state: State, books: Books, i: int, k: int, cells: Records, band: Band) -> None:
    """Enter the choice that user ``k`` made."""
    links = state.links[i, k]
    rank = state.users[i, k].rank
    if rank:
        transfer(cells, links[rank].cell, links[rank].measured_rate, 1, band)
    elif not state.rules[0].from_sinr:
        _add_rival(books, i, k, links, band)


@kernel
def _catch_up(state: State, books: Books, i: int, cells: Records, band: Band) -> None:
    """Bring the books to the present step of a running episode."""
    episode = state.episodes[i]
    bookmark = books.bookmarks[i]
    if bookmark.serial != episode.serial:
        _open(state, books, i, cells, band)
        bookmark.serial = episode.serial
        bookmark.step = -1
    while bookmark.step < episode.step:
        if bookmark.step >= 0:
            _seat(state, books, i, state.users[i, bookmark.step].turn, cells, band)
        bookmark.step += 1
        _call(state, books, i, state.users[i, bookmark.step].turn, cells, band)


@kernel
def _describe_rivalry(row: Rows, cells: Records, suitors: Record, rivals: Records, link: Record, band: Band) -> float:
    """Fill a small cell's rival columns. Return the gain of joining it, were all its rivals on the macro."""
    cell = cells[link.cell]
    load = cell.load - suitors.pending
    rate_sum = max(cell.rate_sum - suitors.pending_rate_sum, 0.0) if load else 0.0
    macro_load = cells[0].load + suitors.pending
    before = outlook(load, rate_sum, cell.backhaul_rate, macro_load, other_shares(cells, link.cell, band), band)
    after = joined(before, link.measured_rate, band)
    best, total = rival_gains(rivals, suitors.rivals, before, band)
    best_after, total_after = rival_gains(rivals, suitors.rivals, after, band)
    row[col.DEMAND] = squash(suitors.rivals, col.DEMAND_SCALE)
    row[col.RIVAL_BEST] = squash(best, GAIN_SCALE)
    row[col.RIVAL_TOTAL] = squash(total, GAIN_SCALE)
    row[col.DISPLACED_BEST] = squash(max(best, 0.0) - max(best_after, 0.0), GAIN_SCALE)
    row[col.DISPLACED_TOTAL] = squash(total - total_after, GAIN_SCALE)
    return link.measured_log_ratio + after.term - before.term


@kernel
def _describe_small_cell(state: State, books: Books, i: int, links: Records, rank: int, row: Rows, band: Band) -> float:
    """Fill the columns that only small cells have. Return the gain of joining from the macro."""
    link = links[rank]
    cells = books.cells[i, : state.episodes[i].num_cells]
    suitors = books.suitors[i, link.cell]
    gain = _describe_rivalry(row, cells, suitors, books.rivals[i, link.cell], link, band)
    if state.rules[0].from_sinr:
        row[col.OPEN_GAIN] = squash(gain, GAIN_SCALE)
    elif suitors.seen:
        lead = links[0].measured_rate - suitors.seen_macro_rate_sum / suitors.seen
        row[col.USUAL_LINK_RATE] = squash(suitors.seen_rate_sum / suitors.seen, RATE_SCALE)
        row[col.MACRO_RATE_LEAD] = squash(lead, GAIN_SCALE * band.beams)
    if suitors.pending:
        return join_gain(cells, link.cell, link.measured_rate, link.measured_log_ratio, band)
    return gain


@kernel
def observe_one(state: State, books: Books, i: int, rows: Rows) -> None:
    """Describe the actions of episode ``i``'s deciding user in zeroed (actions, columns)."""
    episode = state.episodes[i]
    if episode.step == episode.num_users:
        rows[0, AVAILABLE] = rows[0, col.PROGRESS] = 1
        return
    band = band_of(state.rules[0], episode)
    cells = books.cells[i, : episode.num_cells]
    _catch_up(state, books, i, cells, band)
    k = state.users[i, episode.step].turn
    links = state.links[i, k]
    present = state.users[i, k].rank
    staying = 0.0
    # Gains are shown over the present cell's, which is action 0 or 1. So action 1 comes first, and the macro last.
    for turn in range(1, len(links) + 1):
        rank = turn if turn < len(links) else 0
        if links[rank].cell == NO_CELL:
            continue
        row = rows[rank]
        gain = _describe_small_cell(state, books, i, links, rank, row, band) if rank else 0.0
        if rank == present:
            staying = gain
        describe_cell(row, cells, links[rank].cell, links[rank].measured_rate, band)
        row[PRESENT] = rank == present
        row[GAIN] = squash(gain - staying, GAIN_SCALE)
        row[col.PROGRESS] = episode.step / band.num_users
        row[col.REMAINING] = squash(band.num_users - episode.step - 1, col.COUNT_SCALE)


@kernel
def _prefetch_user(state: State, books: Books, i: int) -> None:
    """What `observe_one` will read of the deciding user."""
    k = next_user(state, i)
    prefetch(books.bookmarks[i])
    prefetch(books.enlistments[i, k])
    prefetch(books.cells[i, 0])
    for rank in range(state.links.shape[2]):
        prefetch(state.links[i, k, rank])


@kernel
def _prefetch_cells(state: State, books: Books, i: int) -> None:
    """What it will read of that user's small cells."""
    k = next_user(state, i)
    for rank in range(1, state.links.shape[2]):
        j = max(state.links[i, k, rank].cell, 0)
        prefetch(books.cells[i, j])
        prefetch(books.suitors[i, j])
        prefetch(books.rivals[i, j, 0])
        prefetch(books.rivals[i, j, RIVAL_DEPTH // 2])


@kernel
def observe(state: State, books: Books, indices: Ints, observations: Rows) -> None:
    last = len(indices) - 1
    for place, i in enumerate(indices):
        _prefetch_user(state, books, indices[min(place + 2, last)])
        _prefetch_cells(state, books, indices[min(place + 1, last)])
        observe_one(state, books, i, observations[place])


@kernel
def decide_and_observe(state: State, books: Books, rank: int, rows: Rows) -> tuple[float, bool]:
    """A whole step of a batch of one, in one call."""
    first = len(state.episodes) - 1  # Not the literal 0, for which numba would compile the callees again.
    result = decide(state, first, rank)
    observe_one(state, books, first, rows)
    return result
