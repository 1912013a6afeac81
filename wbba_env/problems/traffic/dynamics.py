"""How an episode of file traffic moves, under the true rates. Nothing here knows how it is observed.

The delays of all users add up to the integral over time of the number present. A step's dense reward is minus that
integral up to the next arrival, and minus the rise in `potential_s`, both over the number of users. That is 0
while nobody is present, so it cancels over an episode; it only brings a choice's cost forward to the step that made it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wbba_env._jit.compiler import Records, allocating_kernel, kernel, one_record, record
from wbba_env.checks import Floats
from wbba_env.model.allocation import NO_CELL
from wbba_env.model.file_traffic.queues import FILE, NOBODY, QUEUE, Queues, admit, empty, run
from wbba_env.model.links import streams
from wbba_env.model.measurement import sense
from wbba_env.problems.observations.links import LINK, rank_links
from wbba_env.problems.traffic.potential import TAGS, clear, count_arrival, count_departure, potential_s

REWARD_MODES = ("dense", "terminal")

RULES = record(unified=np.bool_, terminal=np.bool_, noise_db=np.float64)
EPISODE = record(
    beams=np.float64,
    total_delay_s=np.float64,
    potential_s=np.float64,
    num_users=np.int64,
    num_cells=np.int64,
    step=np.int64,
    num_gone=np.int64,
)
# ``volume`` is the file's size over the bandwidth, in bit/Hz, and ``rank`` the action that the user took.
USER = record(arrival_s=np.float64, volume=np.float64, rank=np.int64)


class State(NamedTuple):
    """All but ``rules`` have a row for each environment. ``gone`` lists the users who have left, in order."""

    rules: Records
    episodes: Records
    users: Records
    links: Records
    cells: Records
    tags: Records
    files: Records
    heaps: NDArray[np.int32]
    gone: NDArray[np.int32]


def new_state(num_envs: int, num_users: int, num_cells: int, num_actions: int, **rules: float) -> State:
    """Room for episodes up to this size, under ``rules`` named as in `RULES`."""
    return State(
        rules=one_record(RULES, rules),
        episodes=np.zeros(num_envs, EPISODE),
        users=np.zeros((num_envs, num_users), USER),
        links=np.zeros((num_envs, num_users, num_actions), LINK),
        cells=np.zeros((num_envs, num_cells), QUEUE),
        tags=np.zeros((num_envs, num_cells), TAGS),
        files=np.zeros((num_envs, num_users), FILE),
        heaps=np.zeros((num_envs, num_cells, num_users), np.int32),
        gone=np.zeros((num_envs, num_users), np.int32),
    )


@kernel
def _queues(state: State, i: int) -> Queues:
    """Views that nothing counts references to, so an allocating kernel must not call this."""
    episode = state.episodes[i]
    cells = state.cells[i, : episode.num_cells]
    return Queues(cells, state.files[i], state.heaps[i], state.rules[0].unified, episode.beams)


@allocating_kernel
def prepare(state: State, i: int, seed: np.uint64, radios: Records, loss_db: Floats, backhaul_db: Floats) -> None:
    """Measure a network for episode ``i``, whose users' arrivals and volumes are set."""
    stream = streams.open_stream(seed, streams.MEASUREMENT)
    quality = sense(stream, radios, loss_db, backhaul_db, state.rules[0].noise_db)
    episode = state.episodes[i]
    episode.num_users, episode.num_cells = loss_db.shape
    episode.beams = radios[0].beam_group_size
    for j, backhaul_rate in enumerate(quality.backhaul_rates):
        state.cells[i, 1 + j].backhaul_rate = backhaul_rate
    for k in range(episode.num_users):
        rank_links(state.links[i, k], radios[0], quality, k)


@kernel
def rewind(state: State, i: int) -> None:
    """Put episode ``i`` at its first arrival, with empty cells."""
    episode = state.episodes[i]
    episode.step = episode.num_gone = 0
    episode.total_delay_s = episode.potential_s = 0.0
    empty(state.cells[i])
    for tags in state.tags[i]:
        clear(tags)


@kernel
def decide(state: State, i: int, rank: int) -> tuple[float, bool]:
    """Admit the arriving user of episode ``i``, and serve up to the next arrival, or after the last to the end.

    Return the reward, and whether the episode is over.
    """
    episode = state.episodes[i]
    users = state.users[i]
    tags = state.tags[i]
    queues = _queues(state, i)
    k = episode.step
    links = state.links[i, k]
    if links[rank].cell == NO_CELL:
        rank = 1 if links[0].cell == NO_CELL else 0
    j = links[rank].cell
    rate = links[rank].rate if j else links[rank].rate / episode.beams
    users[k].rank = rank
    admit(queues, k, j, rate, users[k].volume / rate)
    count_arrival(queues, tags, k)

    episode.step += 1
    finished = episode.step == episode.num_users
    gap_s = math.inf if finished else users[k + 1].arrival_s - users[k].arrival_s
    since_s = 0.0
    waited_s = 0.0
    while True:
        seconds, leaver = run(queues, max(gap_s - since_s, 0.0))
        since_s += seconds
        waited_s += seconds * (episode.step - episode.num_gone)
        if leaver == NOBODY:
            break
        count_departure(queues, tags, leaver)
        state.gone[i, episode.num_gone] = leaver
        episode.num_gone += 1
    episode.total_delay_s += waited_s

    if state.rules[0].terminal:
        return (-episode.total_delay_s / episode.num_users if finished else 0.0), finished
    before_s = episode.potential_s
    episode.potential_s = potential_s(queues, tags, episode.num_users - episode.step)
    return -(waited_s + episode.potential_s - before_s) / episode.num_users, finished
