"""How users move."""

from typing import Protocol

import numpy as np

from wbba_env.arrays import OwnsArrays
from wbba_env.checks import Floats, check_number, check_pair
from wbba_env.sources.motion import draw_walkers, walk

WALKING_MPS = 1.4


class MobilityModel(Protocol):
    """Moves users. Positions are (users, 2), in metres from the macro. Each environment copies its model."""

    def reset(self, positions_m: Floats, radius_m: float, rng: np.random.Generator) -> None:
        """Start an episode. Draw all randomness from ``rng``, so that the seed fixes the motion."""

    def step(self, positions_m: Floats, period_s: float) -> Floats:
        """Return the positions one period later."""


class RandomWaypoint(OwnsArrays):
    """Each user heads for a uniform point of the disc, then for another, without pausing.

    ``speed_mps`` is everyone's speed, or a (low, high) range from which each user draws its own for the episode.
    """

    def __init__(self, speed_mps: float | tuple[float, float] = WALKING_MPS) -> None:
        low, high = check_pair("speed_mps", speed_mps)
        low = check_number("speed_mps", low, 0, 1000)
        self.speed_mps = low, check_number("speed_mps", high, low, 1000)

    def reset(self, positions_m: Floats, radius_m: float, rng: np.random.Generator) -> None:
        self._stream = rng.bit_generator.random_raw(1)
        self._radius_m = radius_m
        self._walkers = draw_walkers(self._stream, len(positions_m), radius_m, *self.speed_mps)

    def step(self, positions_m: Floats, period_s: float) -> Floats:
        return walk(self._stream, positions_m, self._walkers, self._radius_m, period_s)
