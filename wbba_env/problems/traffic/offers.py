"""What the base stations know as a user arrives. Observations and online rules read this, and nothing else.

It holds the measured rates and never the true ones, and nothing of later arrivals but their number.
"""

import math
from typing import NamedTuple

import numpy as np

from wbba_env._jit.compiler import Record, Records, kernel, record
from wbba_env.checks import Flags, Floats, Ints
from wbba_env.model.allocation import NO_CELL
from wbba_env.model.file_traffic.queues import macro_speed
from wbba_env.model.objectives.sum_log_rate import backhaul_share
from wbba_env.problems.observations.links import strongest_cell
from wbba_env.problems.traffic.dynamics import State, decide, rewind

# One action of the arriving user. On the macro, rates are those of one beam, and sums are divided by the beams.
OFFER = record(
    cell=np.int64,  # -1 if the action offers none; the other fields then mean nothing.
    sinr=np.float64,
    rate=np.float64,
    backhaul_rate=np.float64,
    load=np.float64,
    speed=np.float64,  # The fraction of its link that the user would get on joining.
    gain=np.float64,  # The change in the sum log-rate of those present, the user included.
    time_s=np.float64,  # What the file would take alone, relaying included.
    waiting_s=np.float64,  # The same for all that is left of the cell's files.
    saving_s=np.float64,  # The seconds of a macro beam that joining saves, after relaying.
    usual_saving=np.float64,  # What the cell can save a second by choosing its users well; for the macro, all.
    mean_yield=np.float64,  # The mean of ``saving_s`` / ``time_s`` over the users covered so far; for the macro, all.
    pressure=np.float64,  # The work a second that covered users above the usual saving bring; or the cells' mean.
    demand=np.float64,  # The share of arrivals whose strongest small cell this is; for the macro, the offered load.
    utilisation=np.float64,
    remaining=np.float64,  # Users still to come, for each beam.
    usual_time_s=np.float64,  # The mean ``time_s`` of the arrivals so far on their first link.
)
# A file's ``stretch`` is its true rate over its measured one: what turns its true work into measured work.
CELL_ESTIMATE = record(
    rate_sum=np.float64,
    stretch_sum=np.float64,
    stretched_tags=np.float64,
    beta=np.float64,
    utilisation=np.float64,
    covered=np.float64,
    yield_sum=np.float64,
    saved_s=np.float64,
    spent_s=np.float64,
)
TOTALS = record(num_gone=np.int64, time_sum_s=np.float64)

# Utilisation is smoothed over about this many arrivals.
SMOOTHING_ARRIVALS = 200
# Estimates start as if this many ordinary arrivals had come at a load of 1, so that the first few cannot swing them.
_PRIOR_ARRIVALS = 10
# The same for a cell's usual saving, as idle time in units of the usual file's.
_PRIOR_IDLE_FILES = 4
# And for its mean yield, as covered users who save nothing.
_PRIOR_COVERED = 1


class Estimates(NamedTuple):
    """(envs, cells) of `CELL_ESTIMATE`, (envs,) of `TOTALS` and (envs, actions) of `OFFER`."""

    cells: Records
    totals: Records
    offers: Records


def new_estimates(state: State) -> Estimates:
    num_envs, _, num_actions = state.links.shape
    return Estimates(
        np.zeros(state.cells.shape, CELL_ESTIMATE), np.zeros(num_envs, TOTALS), np.zeros((num_envs, num_actions), OFFER)
    )


@kernel
def waiting_work(estimate: Record, cell: Record) -> float:
    """The seconds that the bits left on a cell would take on their measured links alone."""
    return max(estimate.stretched_tags - estimate.stretch_sum * cell.clock, 0.0)


@kernel
def _enter(state: State, estimates: Estimates, i: int, k: int, sign: float) -> None:
    """Count user ``k``'s file as it comes (``sign`` 1) or goes (-1)."""
    link = state.links[i, k, state.users[i, k].rank]
    cell = state.cells[i, link.cell]
    estimate = estimates.cells[i, link.cell]
    if cell.load:
        stretch = link.rate / link.measured_rate
        estimate.rate_sum += sign * link.measured_rate
        estimate.stretch_sum += sign * stretch
        estimate.stretched_tags += sign * stretch * state.files[i, k].tag
    else:
        estimate.rate_sum = estimate.stretch_sum = estimate.stretched_tags = 0.0
    if link.cell:
        estimate.beta = backhaul_share(max(estimate.rate_sum, 0.0), cell.load, cell.backhaul_rate)


@kernel
def _offer_macro(offer: Record, cells: Records, estimates: Records, unified: bool, beams: float) -> None:
    load = cells[0].load
    offer.load = load / beams
    offer.backhaul_rate = offer.saving_s = 0.0
    offer.waiting_s = waiting_work(estimates[0], cells[0]) / beams
    offer.speed = macro_speed(load + 1, estimates[0].beta, unified, beams)
    slowing = offer.speed / macro_speed(max(load, 1), estimates[0].beta, unified, beams)
    offer.gain = math.log(offer.speed * offer.rate) + load * math.log(slowing)


@kernel
def _offer_small_cell(offer: Record, cells: Records, estimates: Records, unified: bool, beams: float) -> None:
    cell = cells[offer.cell]
    estimate = estimates[offer.cell]
    offer.load = cell.load
    offer.backhaul_rate = cell.backhaul_rate
    offer.waiting_s = waiting_work(estimate, cell) / (1 - estimate.beta)
    beta = backhaul_share(max(estimate.rate_sum, 0.0) + offer.rate, cell.load + 1, cell.backhaul_rate)
    pooled = estimates[0].beta + beta - estimate.beta
    slowed = cell.load
    if unified:
        pooled = beta
        for j in range(1, len(cells)):
            if j != offer.cell:
                pooled = max(pooled, estimates[j].beta)
                slowed += cells[j].load
    left = 1 - (pooled if unified else beta)
    left_before = 1 - (estimates[0].beta if unified else estimate.beta)
    offer.speed = left / (cell.load + 1)
    offer.gain = math.log(offer.speed * offer.rate)
    if slowed:
        offer.gain += slowed * math.log(left / left_before) + cell.load * math.log(max(cell.load, 1) / (cell.load + 1))
    macro_load = cells[0].load
    if macro_load:
        before = macro_speed(macro_load, estimates[0].beta, unified, beams)
        offer.gain += macro_load * math.log(macro_speed(macro_load, pooled, unified, beams) / before)


@kernel
def _survey(cells: Records, estimates: Records, unified: bool, beams: float) -> None:
    """Pool the measured shares, and sample how busy each cell is. Poisson arrivals see time averages."""
    pooled = 0.0
    for j in range(1, len(cells)):
        pooled = max(pooled, estimates[j].beta) if unified else pooled + estimates[j].beta
        estimates[j].utilisation += (min(cells[j].load, 1) - estimates[j].utilisation) * (1 / SMOOTHING_ARRIVALS)
    estimates[0].beta = pooled
    estimates[0].utilisation += (min(cells[0].load / beams, 1.0) - estimates[0].utilisation) * (1 / SMOOTHING_ARRIVALS)


@kernel
def _make_offers(state: State, estimates: Estimates, i: int) -> None:
    """Describe the actions of the user who has just arrived in episode ``i``."""
    episode = state.episodes[i]
    cells = state.cells[i, : episode.num_cells]
    own = estimates.cells[i]
    offers = estimates.offers[i]
    unified = state.rules[0].unified
    k = episode.step
    links = state.links[i, k]
    volume = state.users[i, k].volume
    _survey(cells, own, unified, episode.beams)

    has_macro = links[0].cell != NO_CELL
    first_time_s = volume / (links[0].measured_rate / episode.beams if has_macro else links[1].measured_rate)
    estimates.totals[i].time_sum_s += first_time_s
    usual_time_s = estimates.totals[i].time_sum_s / (k + 1)
    elapsed_s = state.users[i, k].arrival_s - state.users[i, 0].arrival_s
    watched_s = elapsed_s + _PRIOR_IDLE_FILES * usual_time_s
    for rank in range(len(offers)):
        offer = offers[rank]
        j = offer.cell = links[rank].cell
        if j == NO_CELL:
            continue
        estimate = own[j]
        offer.sinr = links[rank].measured_sinr
        offer.rate = links[rank].measured_rate if j else links[rank].measured_rate / episode.beams
        offer.time_s = volume / offer.rate
        offer.utilisation = estimate.utilisation
        offer.mean_yield = estimate.yield_sum / (estimate.covered + _PRIOR_COVERED)
        offer.remaining = (episode.num_users - 1 - k) / episode.beams
        offer.usual_time_s = usual_time_s
        if j:
            _offer_small_cell(offer, cells, own, unified, episode.beams)
            relay_s = volume / offer.backhaul_rate
            offer.time_s += relay_s
            offer.saving_s = first_time_s - relay_s * (episode.beams if unified else 1.0) if has_macro else 0.0
            offer.usual_saving = estimate.saved_s / (watched_s + estimate.spent_s)
            offer.pressure = estimate.spent_s / watched_s
            offer.demand = estimate.covered / (k + _PRIOR_ARRIVALS)
        else:
            _offer_macro(offer, cells, own, unified, episode.beams)
            mean_spent_s = estimate.spent_s / max(len(cells) - 1, 1)
            offer.usual_saving = estimate.saved_s / (watched_s + mean_spent_s) / episode.beams
            offer.pressure = mean_spent_s / watched_s
            offer.demand = (k + _PRIOR_ARRIVALS) / (elapsed_s * episode.beams / usual_time_s + _PRIOR_ARRIVALS)
    if strongest_cell(links) != NO_CELL:
        _count_covered(own, offers[1])


@kernel
def _count_covered(estimates: Records, offer: Record) -> None:
    """Update a cell's usual saving q, the best rate of a cell that serves one file at a time and refuses the rest.

    Such a cell should take just the files that save more than q a second, so only those enter the estimate.
    """
    for j in (0, offer.cell):
        estimates[j].covered += 1
        estimates[j].yield_sum += max(offer.saving_s, 0.0) / offer.time_s
        if offer.saving_s > offer.usual_saving * offer.time_s:
            estimates[j].saved_s += offer.saving_s
            estimates[j].spent_s += offer.time_s


@kernel
def start(state: State, estimates: Estimates, i: int) -> None:
    """Put episode ``i`` at its first arrival, with empty cells and no estimates."""
    rewind(state, i)
    for estimate in estimates.cells[i]:
        estimate.rate_sum = estimate.stretch_sum = estimate.stretched_tags = estimate.beta = 0.0
        estimate.utilisation = estimate.covered = estimate.yield_sum = estimate.saved_s = estimate.spent_s = 0.0
    estimates.totals[i].num_gone = 0
    estimates.totals[i].time_sum_s = 0.0
    _make_offers(state, estimates, i)


@kernel
def decide_and_estimate(state: State, estimates: Estimates, i: int, rank: int) -> tuple[float, bool]:
    """`decide`, and bring the estimates up to the next arrival. A finished episode offers nothing."""
    reward, finished = decide(state, i, rank)
    episode = state.episodes[i]
    _enter(state, estimates, i, episode.step - 1, 1.0)
    for place in range(estimates.totals[i].num_gone, episode.num_gone):
        _enter(state, estimates, i, state.gone[i, place], -1.0)
    estimates.totals[i].num_gone = episode.num_gone
    if finished:
        for offer in estimates.offers[i]:
            offer.cell = NO_CELL
    else:
        _make_offers(state, estimates, i)
    return reward, finished


@kernel
def advance(
    state: State, estimates: Estimates, indices: Ints, actions: Ints, rewards: Floats, terminated: Flags
) -> None:
    for i in indices:
        rewards[i], terminated[i] = decide_and_estimate(state, estimates, i, actions[i])


Books = Estimates  # Its name in pickles of release 0.1.
