"""Episodes in which users decide one at a time, for one environment or a batch.

A user's rivals are users whose strongest small cell is the same: those still to come when offloading,
and otherwise earlier ones who chose the macro. Each cell keeps its best rivals in order of worth.
"""

import math

import numpy as np

from wbba_env.checks import Floats, Ints
from wbba_env.compiler import Record, Records, allocating_kernel, kernel
from wbba_env.model import streams
from wbba_env.model.objective import LOG_RATIO, RATE, RIVAL_DEPTH, WORTH, Band, clear, sharing_terms, transfer
from wbba_env.model.propagation import draw_cells, draw_losses, draw_users, fill_sinr, link_rate, next_strongest
from wbba_env.problems import columns as col
from wbba_env.problems.sequential.features import Rows, observe, worth

REWARD_MODES = ("dense", "terminal", "gain")
DENSE, TERMINAL, GAIN = range(3)
# When a finished episode is replaced inside a call to `step_batch`.
NEVER, NEXT_STEP, SAME_STEP = range(3)

RULES = np.dtype(
    [
        ("offloading", np.bool_),
        ("unified", np.bool_),
        ("reward", np.int64),
        ("autoreset", np.int64),
        ("num_users", np.int64, 2),
        ("num_small_cells", np.int64, 2),
        ("hotspots", np.float64, 2),
    ],
    align=True,
)
EPISODE = np.dtype(
    [
        ("seed", np.uint64),
        ("beams", np.float64),
        ("start_value", np.float64),
        ("value", np.float64),
        ("final_value", np.float64),
        ("num_users", np.int32),
        ("num_cells", np.int32),
        ("step", np.int32),
        ("user", np.int32),
    ],
    align=True,
)
USER = np.dtype(
    [
        # Towards the strongest small cell.
        ("rate", np.float64),
        ("log_ratio", np.float64),
        ("worth", np.float64),
        ("pushed_off", np.float64, 3),
        ("place", np.int32),
        # The rank of the serving cell, and the user who decides at the step with this index.
        ("rank", np.int32),
        ("turn", np.int32),
    ],
    align=True,
)
# One action of one user. A cell of -1 offers nothing.
LINK = np.dtype([("rate", np.float64), ("log_ratio", np.float64), ("gain", np.float64), ("cell", np.int64)], align=True)


@kernel
def _band(rules: Record, episode: Record) -> Band:
    return rules.unified, episode.beams, float(episode.num_users)


@kernel
def rank_links(radio: Record, sinr: Floats, links: Records) -> float:
    """Fill one user's actions: the macro, then small cells by strength. Return log r[0].

    A user without a macro link still waits on the macro, at a nominal log-rate of 0 that cancels out.
    """
    macro = links[0]
    macro.rate, macro.log_ratio, macro.gain = link_rate(radio, 0, sinr[0]), 0.0, 0.0
    macro.cell = 0 if macro.rate > 0 else -1
    log_macro = math.log(macro.rate) if macro.rate > 0 else 0.0
    j = 0
    for rank in range(1, len(links)):
        link = links[rank]
        j = link.cell = next_strongest(sinr, j) if j >= 0 else -1
        if j > 0:
            link.rate = link_rate(radio, j, sinr[j])
            link.log_ratio = math.log(link.rate) - log_macro
    return log_macro


@kernel
def _enlist(cell: Record, user: Record) -> None:
    """Make a user one of the cell's rivals. It remembers its place, and the rival that it pushed off the end."""
    rivals, place = cell.rivals, min(cell.demand, RIVAL_DEPTH)
    cell.demand += 1
    while place and rivals[place - 1, WORTH] <= user.worth:
        place -= 1
        for field in range(3):
            if place + 1 < RIVAL_DEPTH:
                rivals[place + 1, field] = rivals[place, field]
            else:
                user.pushed_off[field] = rivals[place, field]
    user.place = place
    if place < RIVAL_DEPTH:
        rivals[place, RATE], rivals[place, LOG_RATIO], rivals[place, WORTH] = user.rate, user.log_ratio, user.worth


@kernel
def _delist(cell: Record, user: Record) -> None:
    """Undo the latest `_enlist`."""
    rivals = cell.rivals
    for place in range(user.place, min(cell.demand, RIVAL_DEPTH)):
        for field in range(3):
            rivals[place, field] = rivals[place + 1, field] if place + 1 < RIVAL_DEPTH else user.pushed_off[field]
    cell.demand -= 1


@kernel
def _strongest(links: Records, k: int) -> int:
    return links[k, 1].cell if links.shape[1] > 1 else -1


@kernel
def _call_next_user(rules: Record, episode: Record, cells: Records, users: Records, links: Records, rows: Rows) -> None:
    """Lift the next user onto the macro, from where every choice is one join, and observe."""
    band = _band(rules, episode)
    k = episode.user = users[episode.step].turn
    j = _strongest(links, k)
    if users[k].rank:
        transfer(cells, j, users[k].rate, -1, band)
        cells[j].pending -= 1
        cells[j].pending_rate_sum = cells[j].pending_rate_sum - users[k].rate if cells[j].pending else 0.0
    if rules.offloading and j > 0:
        _delist(cells[j], users[k])
    elif j > 0:
        cells[j].seen += 1
        cells[j].seen_rate_sum += users[k].rate
        cells[j].seen_macro_rate_sum += links[k, 0].rate
    observe(rows, cells, links[k], users[k].rank, episode.step, band)


@kernel
def begin(
    i: int, state: tuple[Records, ...], radios: Records, sinr: Floats, backhaul_rate: Floats, observations: Rows
) -> None:
    """Start environment ``i`` on a network, and write its first observation."""
    rules, episode, users, links = state[0][0], state[1][i], state[3][i], state[4][i]
    episode.num_users, episode.num_cells = sinr.shape
    episode.beams, episode.step = radios[0].beam_group_size, 0
    cells, band = state[2][i, : episode.num_cells], _band(rules, episode)
    clear(cells, backhaul_rate, band)
    value, turn = 0.0, 0
    for k in range(len(sinr)):
        value += rank_links(radios[0], sinr[k], links[k])
        user, j = users[k], _strongest(links, k)
        user.rank = 0
        if j > 0:
            user.rate, user.log_ratio = links[k, 1].rate, links[k, 1].log_ratio
            user.worth = worth(user.log_ratio, user.rate, cells[j].backhaul_rate, band)
            if rules.offloading and sinr[k, j] > sinr[k, 0]:
                transfer(cells, j, user.rate, 1, band)
                cells[j].pending += 1
                cells[j].pending_rate_sum += user.rate
                user.rank, users[turn].turn = 1, k
                value, turn = value + user.log_ratio, turn + 1
    for k in range(len(sinr)):
        if users[k].rank == 0:
            users[turn].turn = k
            turn += 1
    if rules.offloading:
        for step in range(len(sinr) - 1, -1, -1):
            k = users[step].turn
            if _strongest(links, k) > 0:
                _enlist(cells[_strongest(links, k)], users[k])
    episode.start_value = episode.value = value + sharing_terms(cells, band)
    observations[i] = 0
    _call_next_user(rules, episode, cells, users, links, observations[i])


@kernel
def observe_again(i: int, state: tuple[Records, ...], observations: Rows) -> None:
    """Write the present observation of environment ``i`` into zeroed rows."""
    episode, users = state[1][i], state[3][i]
    if episode.step == episode.num_users:
        observations[i, 0, col.AVAILABLE] = observations[i, 0, col.PROGRESS] = 1
    else:
        cells, k, band = state[2][i, : episode.num_cells], episode.user, _band(state[0][0], episode)
        observe(observations[i], cells, state[4][i, k], users[k].rank, episode.step, band)


@kernel
def decide(i: int, state: tuple[Records, ...], rank: int, observations: Rows) -> tuple[float, bool]:
    """Apply an action in environment ``i``, observe into zeroed rows, and return (reward, finished)."""
    rules, episode, users, links = state[0][0], state[1][i], state[3][i], state[4][i]
    cells, k = state[2][i, : episode.num_cells], episode.user
    if links[k, rank].cell < 0:
        rank = users[k].rank if links[k, 0].cell == 0 else 1
    link = links[k, rank]
    gain = link.gain - links[k, users[k].rank].gain
    transfer(cells, link.cell, link.rate, 1, _band(rules, episode))
    users[k].rank = rank
    if not rules.offloading and rank == 0 and _strongest(links, k) > 0:
        _enlist(cells[_strongest(links, k)], users[k])
    episode.value += gain
    episode.step += 1
    finished = episode.step == episode.num_users
    if finished:
        episode.final_value = episode.value
        observe_again(i, state, observations)
    else:
        _call_next_user(rules, episode, cells, users, links, observations[i])
    if rules.reward == TERMINAL:
        return (episode.value if finished else 0.0), finished
    return gain + (episode.start_value / episode.num_users if rules.reward == DENSE else 0.0), finished


@allocating_kernel
def draw_size(seed: np.uint64, num_users: tuple[int, int], num_small_cells: tuple[int, int]) -> tuple[int, int]:
    """The size of a seed's network, uniform over two inclusive ranges."""
    stream = streams.open_stream(seed, streams.SIZE)
    users = streams.integer(stream, num_users[0], num_users[1])
    return users, streams.integer(stream, num_small_cells[0], num_small_cells[1])


@allocating_kernel
def begin_next(i: int, state: tuple[Records, ...], radios: Records, observations: Rows) -> None:
    """Start environment ``i`` on the random network that follows its present one."""
    rules, episode = state[0][0], state[1][i]
    seed = episode.seed = streams.successor(episode.seed)
    users, cells = rules.num_users, rules.num_small_cells
    num_users, num_small_cells = draw_size(seed, (users[0], users[1]), (cells[0], cells[1]))
    cell_xy = draw_cells(seed, num_small_cells, radios[0].radius_m)
    user_xy = draw_users(seed, num_users, radios[0].radius_m, (rules.hotspots[0], rules.hotspots[1]), cell_xy)
    links, backhaul = draw_losses(seed, radios, cell_xy, user_xy)
    fill_sinr(radios, links, backhaul, links, backhaul)
    for k in range(num_users):
        if links[k, 0] == 0 and links[k].max() == 0:
            raise ValueError("A random user has no link to any cell. Lower radius_m or the losses in config.")
    begin(i, state, radios, links, backhaul, observations)


@kernel
def step_batch(
    state: tuple[Records, ...], radios: Records, actions: Ints, outputs: tuple[Rows, Floats, Records], finals: Ints
) -> None:
    """Step every environment. ``outputs`` are zeroed observations, rewards and termination flags.

    ``finals`` receives the association of each episode that ends.
    """
    observations, rewards, terminated = outputs
    autoreset = state[0][0].autoreset
    for i in range(len(actions)):
        episode = state[1][i]
        if episode.step == episode.num_users:
            if autoreset == NEXT_STEP:
                begin_next(i, state, radios, observations)
            continue
        rewards[i], terminated[i] = decide(i, state, actions[i], observations)
        if terminated[i]:
            finals[i] = -1
            for k in range(episode.num_users):
                finals[i, k] = state[4][i, k, state[3][i, k].rank].cell
            if autoreset == SAME_STEP:
                begin_next(i, state, radios, observations)
