"""What the macro's time is worth at each moment of an episode whose association is known.

Holding the macro's clock back by a little at time t delays its users' departures, and each later departure slows the
others for longer. One backward pass over the events adds this up into ``lag_cost(t)``, the total delay that a unit of
lag brings. A user or a backhaul on the macro lowers its speed, so each costs the integral of ``lag_cost`` times
that loss. This is first-order only: it tells a search which moves to try.
"""

from typing import NamedTuple

import numpy as np

from wbba_env._jit.compiler import Records, allocating_kernel, record
from wbba_env.checks import Floats, Ints
from wbba_env.model.file_traffic.queues import macro_speed
from wbba_env.model.file_traffic.serving import Demand

# How much each of these grows a second, from one event to the next: the macro's clock, and the total delay that is due
# to one more macro user, to one who is there, and to a backhaul share of 1.
_SLOPES = record(clock=np.float64, extra_user=np.float64, present_user=np.float64, backhaul=np.float64)
_SMALL_SHARE = 1e-6
# Prices change slowly, so this many times sample an episode well.
_SAMPLES = 256


class MacroPrices(NamedTuple):
    """Costs in seconds of total delay.

    Attributes:
        on_macro: (users,) of serving each user on the macro, its own delay included; 0 without a link.
        backhaul: of a backhaul share of 1 from the first arrival until each of some evenly spaced times.
        start_s: the first of those times.
        step_s: their spacing.
    """

    on_macro: Floats
    backhaul: Floats
    start_s: float
    step_s: float


@allocating_kernel
def _slopes(demand: Demand, events: Records, arrivals: Ints) -> Records:
    """(events,) of `_SLOPES`. ``arrivals`` is the index of each user's first event."""
    slopes = np.empty(len(events), _SLOPES)
    own_cost = np.zeros(len(arrivals))
    lag_cost = 0.0
    for e in range(len(events) - 1, -1, -1):
        event = events[e]
        load = max(event.macro_load, 1)
        speed = macro_speed(load, event.pooled_share, demand.unified, demand.beams)
        with_more = macro_speed(event.macro_load + 1, event.pooled_share, demand.unified, demand.beams)
        with_fewer = macro_speed(max(load - 1, 1), event.pooled_share, demand.unified, demand.beams)
        with_share = macro_speed(load, event.pooled_share + _SMALL_SHARE, demand.unified, demand.beams)
        slopes[e].clock = speed
        slopes[e].extra_user = 1 + lag_cost * (speed - with_more)
        slopes[e].present_user = 1 + lag_cost * (with_fewer - speed)
        slopes[e].backhaul = lag_cost * (speed - with_share) / _SMALL_SHARE
        if event.cell == 0 and arrivals[event.user] == e:
            lag_cost -= own_cost[event.user]
        elif event.cell == 0:
            own_cost[event.user] = (1 + lag_cost * (speed - with_more)) / with_more
            lag_cost += own_cost[event.user]
    return slopes


def price(demand: Demand, association: Ints, events: Records) -> MacroPrices:
    """The prices along the ``events`` of an association."""
    arrivals = np.empty(len(association), np.int64)
    arrivals[events["user"][::-1]] = np.arange(len(events))[::-1]
    slopes = _slopes(demand, events, arrivals)
    linked = demand.rates[:, 0] > 0
    work_s = np.divide(demand.volume, demand.rates[:, 0], out=np.zeros(len(linked)), where=linked)
    # The macro is empty after the last event. One more span lets even the longest file end there.
    times_s = np.append(events["time_s"], events["time_s"][-1] + work_s.max())
    spans_s = np.diff(times_s)

    def integral(name: str) -> Floats:
        return np.append(0.0, np.cumsum(slopes[name] * spans_s))

    clock = integral("clock")

    def over_stay(name: str) -> Floats:
        total = integral(name)
        return np.interp(clock[arrivals] + work_s, clock, total) - total[arrivals]

    on_macro = np.where(association == 0, over_stay("present_user"), over_stay("extra_user"))
    samples_s, step_s = np.linspace(times_s[0], times_s[-2], _SAMPLES, retstep=True)
    return MacroPrices(on_macro, np.interp(samples_s, times_s, integral("backhaul")), times_s[0], float(step_s))
