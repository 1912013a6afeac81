"""When users arrive, and how large their files are."""

import hashlib
import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from wbba_env._jit.compiler import allocating_kernel
from wbba_env.checks import Floats, check_number, check_seed
from wbba_env.model.links import streams

if TYPE_CHECKING:
    from wbba_env.model.network import Network

DEFAULT_LOAD = 1.1
# The 0.5 MB of 3GPP's FTP model 1.
DEFAULT_SIZE_MBIT = 4.0
BITS_PER_MBIT = 1e6
# Wide enough for any study, and narrow enough that no delay overflows or rounds to 0.
LOADS = (1e-6, 1e6)
SIZES_MBIT = (1e-9, 1e12)
# The stream of a seed that draws the arrivals; those below it draw the network.
_ARRIVALS = 100


class Traffic:
    """One file for each user of a network, in the order of arrival. Immutable.

    Args:
        arrival_s: (users,) when each user arrives, in seconds from any origin. Equal times are allowed.
        size_mbit: (users,) the size of each file in Mbit, or one size for all.
    """

    arrival_s: Floats
    size_mbit: Floats

    def __init__(self, arrival_s: ArrayLike, size_mbit: ArrayLike) -> None:
        times = _numbers("arrival_s", arrival_s)
        if times.ndim != 1 or not len(times):
            raise ValueError(f"arrival_s must have shape (users,), with at least one user; got {times.shape}.")
        sizes = _numbers("size_mbit", size_mbit)
        if sizes.ndim == 0:
            sizes = np.full(len(times), sizes)
        _check_times(times)
        _check_sizes(sizes, len(times))
        times.flags.writeable = sizes.flags.writeable = False
        vars(self).update(arrival_s=times, size_mbit=sizes)

    @classmethod
    def poisson(
        cls, network: "Network", load: float = DEFAULT_LOAD, size_mbit: float = DEFAULT_SIZE_MBIT, seed: int = 0
    ) -> "Traffic":
        """A Poisson stream of equal files, as an environment draws for the same seed.

        Args:
            network: each of its users brings one file.
            load: the offered traffic over what the macro alone can serve, which is bandwidth / mean(1 / r[0,k]) over
                the users with a macro link; 1.1 by default.
            size_mbit: the size of every file; 4 Mbit by default.
            seed: draws the arrivals; 0 by default.
        """
        load = check_number("load", load, *LOADS)
        size_mbit = check_number("size_mbit", size_mbit, *SIZES_MBIT)
        rates = network.link_rates[0]
        if not rates.any():
            raise ValueError(
                "load is a multiple of what the macro can serve, but no user has a link to the macro. "
                "Give a Traffic of your own."
            )
        capacity_mbit_s = network.config.bandwidth_hz / BITS_PER_MBIT / np.mean(1 / rates[rates > 0])
        unit_times = _unit_arrivals(np.uint64(check_seed(seed)), network.num_users)
        return cls(unit_times * (size_mbit / (load * capacity_mbit_s)), size_mbit)

    @property
    def num_users(self) -> int:
        return len(self.arrival_s)

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the times and the sizes."""
        return hashlib.sha256(self.arrival_s.tobytes() + self.size_mbit.tobytes()).hexdigest()

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A Traffic is immutable; build a new one to change {name}.")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.arrival_s, self.size_mbit)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Traffic) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"Traffic(num_users={self.num_users}, fingerprint={self.fingerprint[:12]!r})"


def check_traffic(traffic: Any, network: "Network") -> Traffic:
    """Return ``traffic`` if it has one file for each user of ``network``."""
    if not isinstance(traffic, Traffic):
        raise ValueError(f"traffic must be a Traffic, got {type(traffic).__name__}.")
    if traffic.num_users != network.num_users:
        first = min(traffic.num_users, network.num_users)
        short = traffic.num_users < network.num_users
        fault = f"user {network.user_ids[first]} has no file" if short else f"user {first} is not in the network"
        raise ValueError(
            f"The traffic has {traffic.num_users} users and the network has {network.num_users}, so {fault}. "
            "Give one arrival for each user."
        )
    return traffic


def _numbers(name: str, value: ArrayLike) -> Floats:
    """A copy as float64. NaN passes, so that its error can name the user."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must be a flat array of numbers.") from None
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must hold real numbers, got values of type {array.dtype}.")
    return array.astype(np.float64)


def _check_times(times: Floats) -> None:
    if not np.isfinite(times).all():
        k = int(np.argmin(np.isfinite(times)))
        raise ValueError(f"arrival_s of user {k} is {times[k]}; it must be a finite number of seconds.")
    if (early := times[1:] < times[:-1]).any():
        k = int(np.argmax(early)) + 1
        raise ValueError(
            f"User {k} arrives at {times[k]} s, before user {k - 1} at {times[k - 1]} s. "
            "Sort the users by arrival_s, in the traffic and in the network alike."
        )


def _check_sizes(sizes: Floats, num_users: int) -> None:
    if sizes.ndim != 1:
        raise ValueError(f"size_mbit must be one number or have shape ({num_users},), got {sizes.shape}.")
    if len(sizes) != num_users:
        missing = "size" if len(sizes) < num_users else "arrival time"
        raise ValueError(
            f"There are {num_users} times in arrival_s and {len(sizes)} sizes in size_mbit, so user "
            f"{min(len(sizes), num_users)} has no {missing}. Give one size for each user, or one number for all."
        )
    least, most = SIZES_MBIT
    if not (valid := (sizes >= least) & (sizes <= most)).all():
        k = int(np.argmin(valid))
        raise ValueError(f"size_mbit of user {k} is {sizes[k]}; it must be positive, from {least:g} to {most:g}.")


@allocating_kernel
def _unit_arrivals(seed: np.uint64, count: int) -> Floats:
    """Times of a Poisson stream of one arrival a second."""
    stream = streams.open_stream(seed, _ARRIVALS)
    times = np.empty(count)
    now = 0.0
    for k in range(count):
        now -= math.log1p(-streams.uniform(stream))
        times[k] = now
    return times
