"""The urban channel of 3GPP TR 38.901 at 3.5 GHz, for outdoor users.

Line of sight and shadowing are random fields over the receivers' positions, one for each transmitter. So the losses
are a function of the seed and the positions alone, and a user who moves keeps both for a while.
"""

import math
from typing import NamedTuple

import numpy as np

from wbba_env._jit.compiler import allocating_kernel
from wbba_env.checks import Floats
from wbba_env.model.links import streams

CARRIER_GHZ = 3.5
# The distance over which the correlation of line of sight falls to 1/e.
_SIGHT_DECORRELATION_M = 50.0
_ALWAYS_IN_SIGHT_M = 18.0
# A field adds this many plane waves, which makes it normal to within a percent.
_WAVES = 24


class _Scenario(NamedTuple):
    """Intercepts and slopes are in dB, and in dB a decade of distance."""

    transmitter_height_m: float
    sight_intercept: float
    sight_slope: float
    breakpoint_slope: float
    blocked_intercept: float
    blocked_slope: float
    blocked_gain_a_metre_of_height: float
    sight_decay_m: float
    sight_shadowing_db: float
    blocked_shadowing_db: float
    shadowing_decorrelation_m: float


_URBAN_MACRO = _Scenario(
    transmitter_height_m=25.0,
    sight_intercept=28 + 20 * math.log10(CARRIER_GHZ),
    sight_slope=22.0,
    breakpoint_slope=9.0,
    blocked_intercept=13.54 + 20 * math.log10(CARRIER_GHZ),
    blocked_slope=39.08,
    blocked_gain_a_metre_of_height=0.6,
    sight_decay_m=63.0,
    sight_shadowing_db=4.0,
    blocked_shadowing_db=6.0,
    shadowing_decorrelation_m=50.0,
)
_STREET_CANYON = _Scenario(
    transmitter_height_m=10.0,
    sight_intercept=32.4 + 20 * math.log10(CARRIER_GHZ),
    sight_slope=21.0,
    breakpoint_slope=9.5,
    blocked_intercept=22.4 + 21.3 * math.log10(CARRIER_GHZ),
    blocked_slope=35.3,
    blocked_gain_a_metre_of_height=0.3,
    sight_decay_m=36.0,
    sight_shadowing_db=4.0,
    blocked_shadowing_db=7.82,
    shadowing_decorrelation_m=13.0,
)
_USER_HEIGHT_M = 1.5
# Each link's scenario, and the height of its receiver.
_LINKS = {
    "macro": (_URBAN_MACRO, _USER_HEIGHT_M),
    "backhaul": (_URBAN_MACRO, _STREET_CANYON.transmitter_height_m),
    "access": (_STREET_CANYON, _USER_HEIGHT_M),
}


@allocating_kernel
def _field(
    seed: np.uint64, purpose: int, transmitters_m: Floats, receivers_m: Floats, decorrelation_m: float
) -> Floats:
    """(transmitters, receivers) standard normal values, which correlate as exp(-distance / decorrelation)."""
    values = np.zeros((len(transmitters_m), len(receivers_m)))
    for i in range(len(transmitters_m)):
        stream = streams.open_stream(seed, purpose)
        for axis in range(2):  # A transmitter is known by its place, to the millimetre.
            stream = streams.open_stream(stream[0], round(1000 * transmitters_m[i, axis]) & 0xFFFF_FFFF)
        for _ in range(_WAVES):
            wavenumber = math.sqrt(1 / (1 - streams.uniform(stream)) ** 2 - 1) / decorrelation_m
            heading = 2 * math.pi * streams.uniform(stream)
            phase = 2 * math.pi * streams.uniform(stream)
            east = wavenumber * math.cos(heading)
            north = wavenumber * math.sin(heading)
            for k in range(len(receivers_m)):
                values[i, k] += math.cos(east * receivers_m[k, 0] + north * receivers_m[k, 1] + phase)
    return values * math.sqrt(2 / _WAVES)


def mean_losses_db(link: str, ground_m: Floats) -> tuple[Floats, Floats]:
    """The losses with line of sight and without, over these distances along the ground."""
    scenario, height_m = _LINKS[link]
    rise_m = scenario.transmitter_height_m - height_m
    decades = np.log10(np.hypot(ground_m, rise_m))
    breakpoint_m = 4 * (scenario.transmitter_height_m - 1) * (height_m - 1) * CARRIER_GHZ / 0.3
    near_db = scenario.sight_slope * decades
    far_db = 40 * decades - scenario.breakpoint_slope * math.log10(breakpoint_m**2 + rise_m**2)
    in_sight_db = scenario.sight_intercept + np.where(ground_m <= breakpoint_m, near_db, far_db)
    height_gain_db = scenario.blocked_gain_a_metre_of_height * (height_m - _USER_HEIGHT_M)
    blocked_db = scenario.blocked_intercept + scenario.blocked_slope * decades - height_gain_db
    return in_sight_db, np.maximum(in_sight_db, blocked_db)


def in_sight(link: str, transmitters_m: Floats, receivers_m: Floats, seed: int) -> np.ndarray:
    """(transmitters, receivers) which links have line of sight."""
    from scipy.special import ndtr

    scenario, _ = _LINKS[link]
    ground_m = np.linalg.norm(transmitters_m[:, None] - receivers_m, axis=2)
    near = _ALWAYS_IN_SIGHT_M / np.maximum(ground_m, _ALWAYS_IN_SIGHT_M)
    chance = near + np.exp(-ground_m / scenario.sight_decay_m) * (1 - near)
    purpose = streams.SIGHT_FIELDS + list(_LINKS).index(link)
    return ndtr(_field(np.uint64(seed), purpose, transmitters_m, receivers_m, _SIGHT_DECORRELATION_M)) <= chance


def tr38901(link: str, transmitters_m: Floats, receivers_m: Floats, seed: int) -> Floats:
    """The `ChannelModel` behind ``channel="38.901"``, with its own shadowing."""
    scenario, _ = _LINKS[link]
    in_sight_db, blocked_db = mean_losses_db(link, np.linalg.norm(transmitters_m[:, None] - receivers_m, axis=2))
    purpose = streams.SHADOWING_FIELDS + list(_LINKS).index(link)
    shadowing = _field(np.uint64(seed), purpose, transmitters_m, receivers_m, scenario.shadowing_decorrelation_m)
    return np.where(
        in_sight(link, transmitters_m, receivers_m, seed),
        in_sight_db + scenario.sight_shadowing_db * shadowing,
        blocked_db + scenario.blocked_shadowing_db * shadowing,
    )
