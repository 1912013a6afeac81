"""How an episode moves when users decide one at a time. Nothing here knows how it is observed."""

from typing import NamedTuple

import numpy as np

from wbba_env._jit.compiler import Record, Records, allocating_kernel, kernel, one_record, record
from wbba_env._jit.prefetch import prefetch
from wbba_env.checks import Flags, Floats, Ints
from wbba_env.model.allocation import NO_CELL
from wbba_env.model.links import streams
from wbba_env.model.measurement import LinkQuality, sense
from wbba_env.model.objectives.sum_log_rate import CELL, ObjectiveConstants, clear, join_gain, sharing_terms, transfer
from wbba_env.problems.observations.links import LINK, rank_by_sinr, rank_links
from wbba_env.sources.drawing import draw_network

REWARD_MODES = ("dense", "terminal", "gain")
DENSE, TERMINAL, GAIN = range(3)
# Deciding in this many environments takes about as long as one read from memory.
_PREFETCH_AHEAD = 4

# Users start from SINR association and are all known, or else wait on the macro and are unknown until their turn.
RULES = record(from_sinr=np.bool_, unified=np.bool_, reward=np.int64, noise_db=np.float64)
EPISODE = record(
    serial=np.int64,  # Counts the episodes that this slot has begun.
    beams=np.float64,
    start_value=np.float64,
    value=np.float64,
    num_users=np.int32,
    num_cells=np.int32,
    step=np.int32,
)
# The actions that offer a user's first and present cells, and the user who decides at the step with this index.
USER = record(start_rank=np.int32, rank=np.int32, turn=np.int32)


class State(NamedTuple):
    """All but ``rules`` have a row for each environment. ``cells`` holds the true loads and rates."""

    rules: Records
    episodes: Records
    cells: Records
    users: Records
    links: Records


def new_state(num_envs: int, num_users: int, num_cells: int, num_actions: int, **rules: float) -> State:
    """Room for episodes up to this size, under ``rules`` named as in `RULES`."""
    return State(
        rules=one_record(RULES, rules),
        episodes=np.zeros(num_envs, EPISODE),
        cells=np.zeros((num_envs, num_cells), CELL),
        users=np.zeros((num_envs, num_users), USER),
        links=np.zeros((num_envs, num_users, num_actions), LINK),
    )


@kernel
def constants_of(rules: Record, episode: Record) -> ObjectiveConstants:
    return ObjectiveConstants(rules.unified, episode.beams, float(episode.num_users))


@allocating_kernel
def begin(state: State, i: int, radios: Records, quality: LinkQuality) -> None:
    """Start episode ``i``. Users who start on small cells decide first, then the others, each in index order."""
    rules = state.rules[0]
    episode = state.episodes[i]
    users = state.users[i]
    episode.serial += 1
    episode.num_users, episode.num_cells = quality.sinr.shape
    episode.beams = radios[0].beam_group_size
    episode.step = 0
    constants = constants_of(rules, episode)
    cells = state.cells[i, : episode.num_cells]
    clear(cells, quality.backhaul_rates, constants)
    value = 0.0
    turn = 0
    for k in range(episode.num_users):
        links = state.links[i, k]
        log_macro, _ = rank_links(links, radios[0], quality, k)
        value += log_macro
        if links[0].cell == NO_CELL and (len(links) == 1 or links[1].cell == NO_CELL):
            raise ValueError("A random user has no link to any cell. Lower radius_m or the losses in config.")
        rank = rank_by_sinr(links, quality, k) if rules.from_sinr else 0
        users[k].start_rank = users[k].rank = rank
        if rank:
            transfer(cells, links[rank].cell, links[rank].rate, 1, constants)
            value += links[rank].log_ratio
            users[turn].turn = k
            turn += 1
    for k in range(episode.num_users):
        if users[k].rank == 0:
            users[turn].turn = k
            turn += 1
    episode.start_value = episode.value = value + sharing_terms(cells, constants)


@allocating_kernel
def begin_on(state: State, i: int, seed: np.uint64, radios: Records, loss_db: Floats, backhaul_db: Floats) -> None:
    """Measure a network, and start episode ``i`` on it."""
    stream = streams.open_stream(seed, streams.MEASUREMENT)
    begin(state, i, radios, sense(stream, radios, loss_db, backhaul_db, state.rules[0].noise_db))


@allocating_kernel
def begin_random(state: State, indices: Ints, seeds: Records, radios: Records, source: Records) -> None:
    """Start episodes on the random networks of their seeds."""
    for i in indices:
        loss_db, backhaul_db = draw_network(seeds[i], source, radios[i : i + 1])
        begin_on(state, i, seeds[i], radios[i : i + 1], loss_db, backhaul_db)


@kernel
def next_user(state: State, i: int) -> int:
    """Who decides next in episode ``i``; once it is over, the user who decided last."""
    episode = state.episodes[i]
    return state.users[i, min(episode.step, episode.num_users - 1)].turn


@kernel
def _move(cells: Records, before: Record, after: Record, constants: ObjectiveConstants) -> float:
    """Take a user from one link to another, by way of the macro. Return the change in the objective."""
    gain = 0.0
    if before.cell > 0:
        transfer(cells, before.cell, before.rate, -1, constants)
        gain -= join_gain(cells, before.cell, before.rate, before.log_ratio, constants)
    if after.cell > 0:
        gain += join_gain(cells, after.cell, after.rate, after.log_ratio, constants)
        transfer(cells, after.cell, after.rate, 1, constants)
    return gain


@kernel
def decide(state: State, i: int, rank: int) -> tuple[float, bool]:
    """Apply an action in episode ``i``. Return the reward, and whether the episode is over."""
    rules = state.rules[0]
    episode = state.episodes[i]
    k = state.users[i, episode.step].turn
    user = state.users[i, k]
    links = state.links[i, k]
    if links[rank].cell == NO_CELL:
        # The user stays where it is, unless that is a macro to which it has no link.
        rank = 1 if links[0].cell == NO_CELL else user.rank
    gain = 0.0
    if rank != user.rank:
        gain = _move(state.cells[i, : episode.num_cells], links[user.rank], links[rank], constants_of(rules, episode))
    user.rank = rank
    episode.value += gain
    episode.step += 1
    finished = episode.step == episode.num_users
    if rules.reward == TERMINAL:
        return (episode.value if finished else 0.0), finished
    if rules.reward == DENSE:
        return gain + episode.start_value / episode.num_users, finished
    return gain, finished


@kernel
def advance(state: State, indices: Ints, actions: Ints, rewards: Floats, terminated: Flags) -> None:
    last = len(indices) - 1
    for place, i in enumerate(indices):
        ahead = indices[min(place + _PREFETCH_AHEAD, last)]
        prefetch(state.cells[ahead, 0])
        prefetch(state.links[ahead, next_user(state, ahead), 0])
        prefetch(state.links[ahead, next_user(state, ahead), actions[ahead]])
        rewards[i], terminated[i] = decide(state, i, actions[i])


@kernel
def fill_associations(state: State, indices: Ints, associations: Ints) -> None:
    """Each user's present cell. One who has yet to arrive and has no macro link shows on its strongest."""
    for place, i in enumerate(indices):
        for k in range(state.episodes[i].num_users):
            cell = state.links[i, k, state.users[i, k].rank].cell
            associations[place, k] = state.links[i, k, 1].cell if cell == NO_CELL else cell
