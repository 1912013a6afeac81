"""Recorded positions of users over time."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wbba_env.checks import Floats, Ints

US_PER_S = 1_000_000


@dataclass(frozen=True, eq=False)
class MobilityTrace:
    """Samples, sorted by user and then by time. Times are whole microseconds, so that instants compare exactly.

    A user exists from its first sample to its last, and moves in a straight line from each to the next. Between two
    that are more than ``longest_gap_us`` apart, it does not exist.

    Attributes:
        ids: (users,) in the order in which the file first lists them.
        user: (samples,) indices into ``ids``.
        time_us: (samples,)
        xy: (samples, 2) in metres from the macro.
        end_us: the last time in the file, even if its samples lay far from the cell and were dropped.
    """

    ids: tuple[str, ...]
    user: Ints
    time_us: Ints
    xy: Floats
    longest_gap_us: int
    end_us: int

    @cached_property
    def instants_us(self) -> Ints:
        """Every time at which there is a sample, in order."""
        return np.unique(self.time_us)

    @cached_property
    def _keys(self) -> Ints:
        """(samples,) in rising order, so that one search finds every user's latest sample."""
        return self.user * len(self.instants_us) + np.searchsorted(self.instants_us, self.time_us)

    @cached_property
    def _spans(self) -> tuple[Ints, Ints, Ints]:
        """The users who have samples, with the times of their first and last."""
        users, first, counts = np.unique(self.user, return_index=True, return_counts=True)
        return users, self.time_us[first], self.time_us[first + counts - 1]

    def within(self, radius_m: float, time_us: int) -> tuple[Ints, Floats]:
        """The users who exist at that time and lie within the radius, in order, and their (n, 2) positions."""
        users, first_us, last_us = self._spans
        users = users[(first_us <= time_us) & (time_us <= last_us)]
        instant = np.searchsorted(self.instants_us, time_us, "right") - 1
        before = np.searchsorted(self._keys, users * len(self.instants_us) + instant, "right") - 1
        elapsed_us = time_us - self.time_us[before]
        after = before + (elapsed_us > 0)
        gap_us = self.time_us[after] - self.time_us[before]
        xy = self.xy[before] + (elapsed_us / np.maximum(gap_us, 1))[:, None] * (self.xy[after] - self.xy[before])
        inside = (gap_us <= self.longest_gap_us) & (np.hypot(xy[:, 0], xy[:, 1]) <= radius_m)
        return users[inside], xy[inside]

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the motion."""
        content = repr((self.longest_gap_us, self.end_us)).encode()
        return hashlib.sha256(content + self.user.tobytes() + self.time_us.tobytes() + self.xy.tobytes()).hexdigest()

    def __deepcopy__(self, memo: object) -> "MobilityTrace":
        """Gymnasium copies the arguments of every environment, and a trace is large and never changes."""
        return self


class Instant(NamedTuple):
    """The users of a trace who lie within ``radius_m`` of the macro at one time."""

    trace: MobilityTrace
    time_us: int
    radius_m: float


Trace = MobilityTrace  # Its name in pickles of release 0.1.
