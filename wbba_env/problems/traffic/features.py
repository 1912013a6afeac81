"""The observation of features: each offer as one row of squashed numbers."""

from wbba_env._jit.compiler import Records, kernel
from wbba_env.checks import Ints
from wbba_env.model.allocation import NO_CELL
from wbba_env.problems.observations.columns import GAIN_SCALE, LOAD_SCALE
from wbba_env.problems.observations.features import Rows, squash, squash_backhaul
from wbba_env.problems.traffic import columns as col
from wbba_env.problems.traffic.dynamics import State
from wbba_env.problems.traffic.offers import Estimates, decide_and_estimate


@kernel
def describe(offers: Records, rows: Rows) -> None:
    """Fill (actions, columns) zeros. Without a macro link, gains are over the strongest small cell's."""
    if offers[0].cell == NO_CELL and (len(offers) == 1 or offers[1].cell == NO_CELL):
        return
    first = offers[1] if offers[0].cell == NO_CELL else offers[0]
    for rank in range(len(offers)):
        offer = offers[rank]
        if offer.cell == NO_CELL:
            continue
        row = rows[rank]
        row[col.AVAILABLE] = 1
        row[col.LINK_RATE] = squash(offer.rate, col.LINK_SCALE)
        row[col.LOAD] = squash(offer.load, LOAD_SCALE)
        row[col.TIME] = squash(offer.time_s, col.TIME_SCALE * offer.usual_time_s)
        row[col.WAITING] = squash(offer.waiting_s, col.WAITING_SCALE * offer.usual_time_s)
        row[col.USUAL_YIELD] = squash(offer.usual_saving, col.YIELD_SCALE)
        row[col.MEAN_YIELD] = squash(offer.mean_yield, col.MEAN_YIELD_SCALE)
        row[col.PRESSURE] = squash(offer.pressure, col.PRESSURE_SCALE)
        row[col.DEMAND] = squash(offer.demand if rank else offer.demand - 1, col.DEMAND_SCALE)
        row[col.UTILISATION] = offer.utilisation
        row[col.REMAINING] = squash(offer.remaining, col.REMAINING_SCALE)
        if rank:
            own_yield = offer.saving_s / offer.time_s
            row[col.BACKHAUL_RATE] = squash_backhaul(offer.backhaul_rate)
            row[col.GAIN] = squash(offer.gain - first.gain, GAIN_SCALE)
            row[col.SAVING] = squash(offer.saving_s, col.SAVING_SCALE * offer.usual_time_s)
            row[col.YIELD] = squash(own_yield, col.YIELD_SCALE)
            row[col.LEAD] = squash(own_yield - offer.usual_saving, col.LEAD_SCALE)
            row[col.RELIEF] = squash(own_yield * first.load, col.RELIEF_SCALE)


@kernel
def observe(estimates: Estimates, indices: Ints, observations: Rows) -> None:
    """Fill (len(indices), actions, columns) zeros."""
    for place, i in enumerate(indices):
        describe(estimates.offers[i], observations[place])


@kernel
def decide_and_observe(state: State, estimates: Estimates, rank: int, rows: Rows) -> tuple[float, bool]:
    """A whole step of a batch of one, in one call."""
    outcome = decide_and_estimate(state, estimates, 0, rank)
    describe(estimates.offers[0], rows)
    return outcome
