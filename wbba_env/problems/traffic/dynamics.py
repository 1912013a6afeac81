"""How an episode of file traffic moves, under the true rates. Nothing here knows how it is observed.

The delays of all users add up to the integral over time of the number present. A step's dense reward is minus that
integral up to the next arrival, and minus the rise in the `_outlook`, both over the number of users. The outlook is 0
while nobody is present, so it cancels over an episode; it only brings a choice's cost forward to the step that made it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wbba_env.checks import Floats
from wbba_env.compiler import Record, Records, allocating_kernel, kernel, record
from wbba_env.model import streams
from wbba_env.model.allocation import NO_CELL
from wbba_env.model.measurement import sense
from wbba_env.model.serving_queues import FILE, NOBODY, QUEUE, Queues, admit, empty, run
from wbba_env.problems.links import LINK, rank_links

REWARD_MODES = ("dense", "terminal")

RULES = record(unified=np.bool_, terminal=np.bool_, noise_db=np.float64)
EPISODE = record(
    beams=np.float64,
    total_delay_s=np.float64,
    outlook_s=np.float64,
    num_users=np.int64,
    num_cells=np.int64,
    step=np.int64,
    num_gone=np.int64,
)
# ``volume`` is the file's size over the bandwidth, in bit/Hz, and ``rank`` the action that the user took.
USER = record(arrival_s=np.float64, volume=np.float64, rank=np.int64)
# Over a cell's files, the sums of their tags and of their tags times their rates.
TAGS = record(plain=np.float64, by_rate=np.float64)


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
    state = State(
        rules=np.zeros(1, RULES),
        episodes=np.zeros(num_envs, EPISODE),
        users=np.zeros((num_envs, num_users), USER),
        links=np.zeros((num_envs, num_users, num_actions), LINK),
        cells=np.zeros((num_envs, num_cells), QUEUE),
        tags=np.zeros((num_envs, num_cells), TAGS),
        files=np.zeros((num_envs, num_users), FILE),
        heaps=np.zeros((num_envs, num_cells, num_users), np.int32),
        gone=np.zeros((num_envs, num_users), np.int32),
    )
    for name, value in rules.items():
        state.rules[name] = value
    return state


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
    channel = sense(stream, radios, loss_db, backhaul_db, state.rules[0].noise_db)
    episode = state.episodes[i]
    episode.num_users, episode.num_cells = loss_db.shape
    episode.beams = radios[0].beam_group_size
    for j, backhaul_rate in enumerate(channel.backhaul_rates):
        state.cells[i, 1 + j].backhaul_rate = backhaul_rate
    for k in range(episode.num_users):
        rank_links(state.links[i, k], radios[0], channel, k)


@kernel
def rewind(state: State, i: int) -> None:
    """Put episode ``i`` at its first arrival, with empty cells."""
    episode = state.episodes[i]
    episode.step = episode.num_gone = 0
    episode.total_delay_s = episode.outlook_s = 0.0
    empty(state.cells[i])
    for tags in state.tags[i]:
        tags.plain = tags.by_rate = 0.0


@kernel
def _tally(tags: Record, cell: Record, file: Record, sign: float) -> None:
    """Count a file that has just come (``sign`` 1) or gone (-1)."""
    tags.plain = tags.plain + sign * file.tag if cell.load else 0.0
    tags.by_rate = tags.by_rate + sign * file.tag * file.rate if cell.load else 0.0


@kernel
def _outlook(queues: Queues, tags: Records) -> float:
    """The seconds that the users present would still wait in all, if every cell kept its present number of users.

    What the small cells have yet to relay counts as work for the macro too, which must carry it.
    """
    total_s = 0.0
    relay_s = 0.0
    for j in range(1, len(queues.cells)):
        cell = queues.cells[j]
        if cell.load:
            total_s += (tags[j].plain - cell.load * cell.clock) / cell.speed
            own_relay_s = (tags[j].by_rate - cell.rate_sum * cell.clock) / cell.backhaul_rate
            relay_s = max(relay_s, queues.beams * own_relay_s) if queues.unified else relay_s + own_relay_s
    macro = queues.cells[0]
    crowding = macro.load / queues.beams
    return total_s + (tags[0].plain - macro.load * macro.clock) * max(crowding, 1.0) + relay_s * crowding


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
    _tally(tags[j], queues.cells[j], queues.files[k], 1.0)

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
        file = queues.files[leaver]
        _tally(tags[file.cell], queues.cells[file.cell], file, -1.0)
        state.gone[i, episode.num_gone] = leaver
        episode.num_gone += 1
    episode.total_delay_s += waited_s

    if state.rules[0].terminal:
        return (-episode.total_delay_s / episode.num_users if finished else 0.0), finished
    before_s = episode.outlook_s
    episode.outlook_s = _outlook(queues, tags)
    return -(waited_s + episode.outlook_s - before_s) / episode.num_users, finished
