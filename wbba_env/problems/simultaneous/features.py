"""The observer of features when all users choose at once. It reads the measured links."""

import math

import numpy as np

from wbba_env._jit.compiler import Records, allocating_kernel, kernel
from wbba_env.checks import Floats, Ints
from wbba_env.model.allocation import NO_CELL
from wbba_env.model.links.propagation import link_rate
from wbba_env.model.objectives.sum_log_rate import (
    CELL,
    ObjectiveConstants,
    clear,
    count_in,
    join_gain,
    settle,
    transfer,
)
from wbba_env.problems.observations.columns import GAIN, GAIN_SCALE, PRESENT
from wbba_env.problems.observations.features import Rows, describe_cell, squash
from wbba_env.problems.simultaneous import columns as col
from wbba_env.problems.simultaneous.admission import describe_queues, log_ratio_with_cost
from wbba_env.problems.simultaneous.dynamics import State, constants_of, handover_cost


@kernel
def _describe_moves(
    rows: Rows,
    cells: Records,
    links: Records,
    present_rank: int,
    gains: Floats,
    cost: float,
    constants: ObjectiveConstants,
) -> None:
    """Fill one user's (actions, columns) with what it would find on each cell. ``gains`` is room to work in."""
    present = links[present_rank]
    present_cell = max(present.cell, 0)
    transfer(cells, present_cell, present.measured_rate, -1, constants)
    for rank in range(1, len(links)):
        link = links[rank]
        if link.cell != NO_CELL:
            log_ratio = log_ratio_with_cost(link, present_cell, cost)
            gains[rank] = join_gain(cells, link.cell, link.measured_rate, log_ratio, constants)
    for rank in range(len(links)):
        if links[rank].cell != NO_CELL:
            describe_cell(rows[rank], cells, links[rank].cell, links[rank].measured_rate, constants)
            rows[rank, PRESENT] = rank == present_rank
            rows[rank, GAIN] = squash(gains[rank] - gains[present_rank], GAIN_SCALE)
            rows[rank, col.HANDOVER_COST] = squash(cost, GAIN_SCALE)
    transfer(cells, present_cell, present.measured_rate, 1, constants)


@kernel
def _describe_motion(rows: Rows, state: State, radios: Records, i: int, k: int) -> None:
    """Fill user ``k``'s columns that compare this period with the last."""
    earlier_sinr = state.measured_sinr[i, (state.episodes[i].step - 1) % 2, k]
    for rank in range(len(rows)):
        link = state.links[i, k, rank]
        if link.cell != NO_CELL:
            rows[rank, col.SPEED] = squash(state.users[i, k].moved_m, col.SPEED_SCALE)
            if earlier_sinr[link.cell] > 0:
                earlier_rate = link_rate(radios[i], link.cell, earlier_sinr[link.cell])
                rows[rank, col.TREND] = squash(math.log(link.measured_rate / earlier_rate), GAIN_SCALE)


@allocating_kernel
def observe(state: State, radios: Records, indices: Ints, observations: Rows) -> None:
    """Describe the coming period in zeroed (episodes, users, actions, columns)."""
    cost = handover_cost(state.rules[0])
    gains = np.zeros(state.links.shape[2])
    for place, i in enumerate(indices):
        episode = state.episodes[i]
        constants = constants_of(state.rules[0], episode)
        links = state.links[i, : episode.num_users]
        backhaul_rates = state.backhaul_rates[i, 1 : episode.num_cells]
        cells = np.empty(episode.num_cells, CELL)
        present = np.empty(episode.num_users, np.int64)
        clear(cells, backhaul_rates, constants)
        for k in range(episode.num_users):
            link = links[k, state.users[i, k].present_rank]
            present[k] = max(link.cell, 0)
            count_in(cells, present[k], link.measured_rate)
        settle(cells, constants)
        rows = observations[place]
        for k in range(episode.num_users):
            _describe_moves(rows[k], cells, links[k], state.users[i, k].present_rank, gains, cost, constants)
            if episode.step and state.rules[0].can_stay:
                _describe_motion(rows[k], state, radios, i, k)
        describe_queues(rows, links, present, backhaul_rates, cost, constants)
