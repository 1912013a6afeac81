"""How an episode moves when all users choose at once. Nothing here knows how it is observed."""

import math
from typing import NamedTuple

import numpy as np

from wbba_env._jit.compiler import Record, Records, allocating_kernel, kernel, one_record, record
from wbba_env.checks import Floats, Ints
from wbba_env.model.allocation import NO_CELL
from wbba_env.model.links import streams
from wbba_env.model.measurement import LinkQuality, sense
from wbba_env.model.objectives.sum_log_rate import (
    CELL,
    ObjectiveConstants,
    clear,
    count_in,
    lost_share,
    settle,
    user_rate,
)
from wbba_env.problems.observations.links import LINK, fill_link, rank_by_sinr, rank_links
from wbba_env.sources.drawing import draw_network
from wbba_env.sources.walks import Walks, walk_on

# With ``can_stay``, the last action offers the present cell whenever no other does.
RULES = record(unified=np.bool_, can_stay=np.bool_, noise_db=np.float64, handover_loss=np.float64)
EPISODE = record(
    beams=np.float64,
    value=np.float64,  # The sum log-rate of the last period.
    handovers=np.int64,
    num_users=np.int64,
    num_cells=np.int64,
    step=np.int64,
    measured_from=np.uint64,  # The state of the error's stream before the latest measurement.
)
USER = record(
    # For the coming period.
    present_rank=np.int64,
    log_macro=np.float64,
    moved_m=np.float64,
    arrived=np.bool_,  # It has just entered the cell, and starts on its best link without a handover.
    # Of the period last served. Before the first, ``cell`` is that of SINR association.
    cell=np.int64,
    previous_cell=np.int64,
    rate=np.float64,
    served_link_rate=np.float64,
    served_log_ratio=np.float64,
    served_log_macro=np.float64,
)


class State(NamedTuple):
    """All but ``rules`` have a row for each environment.

    Attributes:
        cells: the true state of the period last served.
        backhaul_rates: (envs, cells) c[j]; 0 for the macro and for cells that the network lacks.
        beta: (envs, small cells) the shares of the period last served.
        measured_sinr: (envs, 2, users, cells) of the even and of the odd periods.
        noise_streams: (envs, 1) for the measurement errors.
    """

    rules: Records
    episodes: Records
    users: Records
    links: Records
    cells: Records
    backhaul_rates: Floats
    beta: Floats
    measured_sinr: Floats
    noise_streams: streams.Stream


def new_state(num_envs: int, num_users: int, num_cells: int, num_actions: int, **rules: float) -> State:
    """Room for episodes up to this size, under ``rules`` named as in `RULES`."""
    return State(
        rules=one_record(RULES, rules),
        episodes=np.zeros(num_envs, EPISODE),
        users=np.zeros((num_envs, num_users), USER),
        links=np.zeros((num_envs, num_users, num_actions), LINK),
        cells=np.zeros((num_envs, num_cells), CELL),
        backhaul_rates=np.zeros((num_envs, num_cells)),
        beta=np.zeros((num_envs, num_cells - 1)),
        measured_sinr=np.zeros((num_envs, 2, num_users, num_cells)),
        noise_streams=np.zeros((num_envs, 1), np.uint64),
    )


@kernel
def constants_of(rules: Record, episode: Record) -> ObjectiveConstants:
    return ObjectiveConstants(rules.unified, episode.beams, float(episode.num_users))


@kernel
def handover_cost(rules: Record) -> float:
    """What a handover takes from a log-rate, in nats."""
    return -math.log1p(-rules.handover_loss)


@kernel
def _offer(state: State, i: int, k: int, radio: Record, quality: LinkQuality) -> None:
    """Fill user ``k``'s actions, and find its present cell among them."""
    user = state.users[i, k]
    links = state.links[i, k]
    ranked = len(links) - int(state.rules[0].can_stay)
    links[-1].cell = NO_CELL
    log_macro = rank_links(links[:ranked], radio, quality, k)
    user.log_macro, _ = log_macro
    # A user whose link has faded to nothing falls onto the best that is left.
    if state.episodes[i].step == 0 or user.arrived or quality.sinr[k, user.cell] == 0:
        user.present_rank = rank_by_sinr(links[:ranked], quality, k)
        return
    for rank in range(ranked):
        if links[rank].cell == user.cell:
            user.present_rank = rank
            return
    fill_link(links[ranked], radio, quality, k, user.cell, log_macro)
    user.present_rank = ranked


@allocating_kernel
def survey(state: State, i: int, radios: Records, loss_db: Floats, backhaul_db: Floats) -> None:
    """Measure the network of episode ``i``'s coming period, and offer each user its cells."""
    episode = state.episodes[i]
    episode.measured_from = state.noise_streams[i, 0]
    quality = sense(state.noise_streams[i], radios, loss_db, backhaul_db, state.rules[0].noise_db)
    for j in range(1, state.backhaul_rates.shape[1]):
        state.backhaul_rates[i, j] = quality.backhaul_rates[j - 1] if j < episode.num_cells else 0.0
    measured_sinr = state.measured_sinr[i, episode.step % 2]
    for k in range(episode.num_users):
        _offer(state, i, k, radios[0], quality)
        for j in range(episode.num_cells):
            measured_sinr[k, j] = quality.measured_sinr[k, j]


@allocating_kernel
def begin(state: State, i: int, seed: np.uint64, radios: Records, loss_db: Floats, backhaul_db: Floats) -> None:
    """Start episode ``i`` from SINR association on the measurements."""
    episode = state.episodes[i]
    episode.num_users, episode.num_cells = loss_db.shape
    episode.beams = radios[0].beam_group_size
    episode.step = episode.handovers = 0
    episode.value = 0.0
    state.noise_streams[i, 0] = streams.open_stream(seed, streams.MEASUREMENT)[0]
    survey(state, i, radios, loss_db, backhaul_db)
    for j in range(state.beta.shape[1]):
        state.beta[i, j] = 0.0
    for k in range(state.users.shape[1]):
        user = state.users[i, k]
        user.cell = state.links[i, k, user.present_rank].cell if k < episode.num_users else NO_CELL
        user.rate = user.moved_m = 0.0
        user.arrived = False
        if k < episode.num_users and user.cell == NO_CELL:
            raise ValueError("A random user has no link to any cell. Lower radius_m or the losses in config.")


@allocating_kernel
def begin_random(state: State, indices: Ints, seeds: Records, radios: Records, source: Records) -> None:
    """Start episodes on the random networks of their seeds."""
    for i in indices:
        loss_db, backhaul_db = draw_network(seeds[i], source, radios[i : i + 1])
        begin(state, i, seeds[i], radios[i : i + 1], loss_db, backhaul_db)


@kernel
def _choose(user: Record, links: Records, rank: int) -> None:
    """An action that offers nothing stays."""
    user.previous_cell = max(links[user.present_rank].cell, 0) if user.arrived else user.cell
    if links[rank].cell != NO_CELL:
        user.present_rank = rank
    link = links[user.present_rank]
    user.cell = max(link.cell, 0)
    user.served_link_rate = link.rate
    user.served_log_ratio = link.log_ratio
    user.served_log_macro = user.log_macro


@kernel
def serve(state: State, indices: Ints, actions: Ints, rewards: Floats) -> None:
    """Serve one period of each episode, on the true links."""
    rules = state.rules[0]
    for i in indices:
        episode = state.episodes[i]
        constants = constants_of(rules, episode)
        cells = state.cells[i, : episode.num_cells]
        clear(cells, state.backhaul_rates[i, 1:], constants)
        for k in range(episode.num_users):
            user = state.users[i, k]
            _choose(user, state.links[i, k], actions[i, k])
            count_in(cells, user.cell, user.served_link_rate)
        settle(cells, constants)
        for j in range(1, len(cells)):
            state.beta[i, j - 1] = lost_share(cells, j, constants)
        episode.value = 0.0
        episode.handovers = 0
        for k in range(episode.num_users):
            user = state.users[i, k]
            user.rate = user_rate(cells, user.cell, user.served_link_rate, constants)
            if user.cell != user.previous_cell:
                user.rate *= 1 - rules.handover_loss
                episode.handovers += 1
            episode.value += math.log(user.rate)
        episode.step += 1
        rewards[i] = episode.value


@allocating_kernel
def walk_and_survey(state: State, walks: Walks, indices: Ints, radios: Records, period_s: float) -> None:
    """Move the users of some episodes by random waypoints, and `survey` where they end up."""
    for i in indices:
        num_cells = state.episodes[i].num_cells
        loss_db, moved_m = walk_on(walks, i, num_cells, radios[i : i + 1], period_s)
        survey(state, i, radios[i : i + 1], loss_db, walks.backhaul_db[i, : num_cells - 1])
        for k in range(len(moved_m)):
            state.users[i, k].moved_m = moved_m[k]
