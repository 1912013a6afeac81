"""The observer of features when one user decides. It reads the measured links, and keeps running sums of them."""

from typing import NamedTuple

import numpy as np

from wbba_env._jit.compiler import Record, Records, kernel, record
from wbba_env._jit.prefetch import prefetch
from wbba_env.checks import Ints
from wbba_env.model.allocation import NO_CELL
from wbba_env.model.objectives.sum_log_rate import CELL, ObjectiveConstants, join_gain, other_shares, transfer
from wbba_env.problems.observations.columns import AVAILABLE, GAIN, GAIN_SCALE, PRESENT, RATE_SCALE
from wbba_env.problems.observations.features import Rows, describe_cell, priority, squash
from wbba_env.problems.observations.links import strongest_cell
from wbba_env.problems.sequential import columns as col
from wbba_env.problems.sequential.dynamics import State, constants_of, decide, next_user
from wbba_env.problems.sequential.rivals import (
    RIVAL,
    RIVAL_DEPTH,
    UNDO,
    add_rival,
    cell_state,
    joined,
    remove_rival,
    rival_gains,
)

# The episode and the step that the feature state has reached.
PROGRESS = record(serial=np.int64, step=np.int64)
# About the users whom a small cell covers: those whose strongest small cell it is.
COVERAGE = record(
    pending_rate_sum=np.float64,
    seen_rate_sum=np.float64,
    seen_macro_rate_sum=np.float64,
    pending=np.int32,  # On the cell, but yet to decide.
    seen=np.int32,  # Arrived so far.
    rivals=np.int32,
)


class FeatureState(NamedTuple):
    """A row for each environment. ``cells`` holds measured rates, and counts the deciding user on the macro."""

    progress: Records
    cells: Records
    coverage: Records
    rivals: Records
    undo: Records


def new_feature_state(state: State) -> FeatureState:
    """For episodes of any size that ``state`` holds. It catches up with them when they are next observed."""
    return FeatureState(
        progress=np.zeros(state.episodes.shape, PROGRESS),
        cells=np.zeros(state.cells.shape, CELL),
        coverage=np.zeros(state.cells.shape, COVERAGE),
        rivals=np.zeros((*state.cells.shape, RIVAL_DEPTH), RIVAL),
        undo=np.zeros(state.users.shape, UNDO),
    )


@kernel
def _add_as_rival(features: FeatureState, i: int, k: int, links: Records, constants: ObjectiveConstants) -> None:
    j = strongest_cell(links)
    if j != NO_CELL:
        link = links[1]
        value = priority(link.measured_log_ratio, link.measured_rate, features.cells[i, j].backhaul_rate, constants)
        add_rival(features.rivals[i, j], features.coverage[i, j].rivals, link, value, features.undo[i, k])
        features.coverage[i, j].rivals += 1


@kernel
def _restart(state: State, features: FeatureState, i: int, cells: Records, constants: ObjectiveConstants) -> None:
    """Set the feature state to the start of the episode."""
    for j in range(len(cells)):
        cells[j].load = cells[j].rate_sum = cells[j].beta = 0.0
        cells[j].backhaul_rate = state.cells[i, j].backhaul_rate
        coverage = features.coverage[i, j]
        coverage.pending_rate_sum = coverage.seen_rate_sum = coverage.seen_macro_rate_sum = 0.0
        coverage.pending = coverage.seen = coverage.rivals = 0
    cells[0].load = constants.num_users
    if not state.rules[0].from_sinr:
        return
    # The last to decide is added first, so that each user's turn removes the latest rival.
    for step in range(state.episodes[i].num_users - 1, -1, -1):
        k = state.users[i, step].turn
        _add_as_rival(features, i, k, state.links[i, k], constants)
        if state.users[i, k].start_rank:
            link = state.links[i, k, 1]
            transfer(cells, link.cell, link.measured_rate, 1, constants)
            features.coverage[i, link.cell].pending += 1
            features.coverage[i, link.cell].pending_rate_sum += link.measured_rate


@kernel
def _begin_turn(
    state: State, features: FeatureState, i: int, k: int, cells: Records, constants: ObjectiveConstants
) -> None:
    """It is user ``k``'s turn. Lift it onto the macro, from where every choice is one join."""
    links = state.links[i, k]
    j = strongest_cell(links)
    if j == NO_CELL:
        return
    coverage = features.coverage[i, j]
    rate = links[1].measured_rate
    if state.users[i, k].start_rank:
        transfer(cells, j, rate, -1, constants)
        coverage.pending -= 1
        coverage.pending_rate_sum = coverage.pending_rate_sum - rate if coverage.pending else 0.0
    if state.rules[0].from_sinr:
        remove_rival(features.rivals[i, j], coverage.rivals, features.undo[i, k])
        coverage.rivals -= 1
    else:
        coverage.seen += 1
        coverage.seen_rate_sum += rate
        coverage.seen_macro_rate_sum += links[0].measured_rate


@kernel
def _end_turn(
    state: State, features: FeatureState, i: int, k: int, cells: Records, constants: ObjectiveConstants
) -> None:
    """Enter the choice that user ``k`` made."""
    links = state.links[i, k]
    rank = state.users[i, k].rank
    if rank:
        transfer(cells, links[rank].cell, links[rank].measured_rate, 1, constants)
    elif not state.rules[0].from_sinr:
        _add_as_rival(features, i, k, links, constants)


@kernel
def _catch_up(state: State, features: FeatureState, i: int, cells: Records, constants: ObjectiveConstants) -> None:
    """Bring the feature state to the present step of a running episode."""
    episode = state.episodes[i]
    progress = features.progress[i]
    if progress.serial != episode.serial:
        _restart(state, features, i, cells, constants)
        progress.serial = episode.serial
        progress.step = -1
    while progress.step < episode.step:
        if progress.step >= 0:
            _end_turn(state, features, i, state.users[i, progress.step].turn, cells, constants)
        progress.step += 1
        _begin_turn(state, features, i, state.users[i, progress.step].turn, cells, constants)


@kernel
def _describe_rivalry(
    row: Rows, cells: Records, coverage: Record, rivals: Records, link: Record, constants: ObjectiveConstants
) -> float:
    """Fill a small cell's rival columns. Return the gain of joining it, were all its rivals on the macro."""
    cell = cells[link.cell]
    load = cell.load - coverage.pending
    rate_sum = max(cell.rate_sum - coverage.pending_rate_sum, 0.0) if load else 0.0
    macro_load = cells[0].load + coverage.pending
    before = cell_state(
        load, rate_sum, cell.backhaul_rate, macro_load, other_shares(cells, link.cell, constants), constants
    )
    after = joined(before, link.measured_rate, constants)
    best, total = rival_gains(rivals, coverage.rivals, before, constants)
    best_after, total_after = rival_gains(rivals, coverage.rivals, after, constants)
    row[col.DEMAND] = squash(coverage.rivals, col.DEMAND_SCALE)
    row[col.RIVAL_BEST] = squash(best, GAIN_SCALE)
    row[col.RIVAL_TOTAL] = squash(total, GAIN_SCALE)
    row[col.DISPLACED_BEST] = squash(max(best, 0.0) - max(best_after, 0.0), GAIN_SCALE)
    row[col.DISPLACED_TOTAL] = squash(total - total_after, GAIN_SCALE)
    return link.measured_log_ratio + after.term - before.term


@kernel
def _describe_small_cell(
    state: State, features: FeatureState, i: int, links: Records, rank: int, row: Rows, constants: ObjectiveConstants
) -> float:
    """Fill the columns that only small cells have. Return the gain of joining from the macro."""
    link = links[rank]
    cells = features.cells[i, : state.episodes[i].num_cells]
    coverage = features.coverage[i, link.cell]
    gain = _describe_rivalry(row, cells, coverage, features.rivals[i, link.cell], link, constants)
    if state.rules[0].from_sinr:
        row[col.OPEN_GAIN] = squash(gain, GAIN_SCALE)
    elif coverage.seen:
        lead = links[0].measured_rate - coverage.seen_macro_rate_sum / coverage.seen
        row[col.USUAL_LINK_RATE] = squash(coverage.seen_rate_sum / coverage.seen, RATE_SCALE)
        row[col.MACRO_RATE_LEAD] = squash(lead, GAIN_SCALE * constants.beams)
    if coverage.pending:
        return join_gain(cells, link.cell, link.measured_rate, link.measured_log_ratio, constants)
    return gain


@kernel
def observe_one(state: State, features: FeatureState, i: int, rows: Rows) -> None:
    """Describe the actions of episode ``i``'s deciding user in zeroed (actions, columns)."""
    episode = state.episodes[i]
    if episode.step == episode.num_users:
        rows[0, AVAILABLE] = rows[0, col.PROGRESS] = 1
        return
    constants = constants_of(state.rules[0], episode)
    cells = features.cells[i, : episode.num_cells]
    _catch_up(state, features, i, cells, constants)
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
        gain = _describe_small_cell(state, features, i, links, rank, row, constants) if rank else 0.0
        if rank == present:
            staying = gain
        describe_cell(row, cells, links[rank].cell, links[rank].measured_rate, constants)
        row[PRESENT] = rank == present
        row[GAIN] = squash(gain - staying, GAIN_SCALE)
        row[col.PROGRESS] = episode.step / constants.num_users
        row[col.REMAINING] = squash(constants.num_users - episode.step - 1, col.COUNT_SCALE)


@kernel
def _prefetch_user(state: State, features: FeatureState, i: int) -> None:
    """What `observe_one` will read of the deciding user."""
    k = next_user(state, i)
    prefetch(features.progress[i])
    prefetch(features.undo[i, k])
    prefetch(features.cells[i, 0])
    for rank in range(state.links.shape[2]):
        prefetch(state.links[i, k, rank])


@kernel
def _prefetch_cells(state: State, features: FeatureState, i: int) -> None:
    """What it will read of that user's small cells."""
    k = next_user(state, i)
    for rank in range(1, state.links.shape[2]):
        j = max(state.links[i, k, rank].cell, 0)
        prefetch(features.cells[i, j])
        prefetch(features.coverage[i, j])
        prefetch(features.rivals[i, j, 0])
        prefetch(features.rivals[i, j, RIVAL_DEPTH // 2])


@kernel
def observe(state: State, features: FeatureState, indices: Ints, observations: Rows) -> None:
    last = len(indices) - 1
    for place, i in enumerate(indices):
        _prefetch_user(state, features, indices[min(place + 2, last)])
        _prefetch_cells(state, features, indices[min(place + 1, last)])
        observe_one(state, features, i, observations[place])


@kernel
def decide_and_observe(state: State, features: FeatureState, rank: int, rows: Rows) -> tuple[float, bool]:
    """A whole step of a batch of one, in one call."""
    first = len(state.episodes) - 1  # Not the literal 0, for which numba would compile the callees again.
    result = decide(state, first, rank)
    observe_one(state, features, first, rows)
    return result


Books = FeatureState  # Its name in pickles of release 0.1.
