"""Random numbers for networks: SplitMix64 streams, each held in a one-element uint64 array.

A batch of environments can draw from these inside one compiled call, and a seed's network does not
depend on the NumPy version.
"""

import math

import numpy as np
from numpy.typing import NDArray

from wbba_env._jit.compiler import allocating_kernel, kernel
from wbba_env.checks import Floats

Stream = NDArray[np.uint64]

# Each part of a network has a stream of its own, so adding users leaves the earlier ones as they were.
SIZE, CELLS, USERS, BACKHAUL_SHADOWING, USER_SHADOWING, MOTION, SUCCESSOR, MEASUREMENT = range(1, 9)
NEIGHBOUR_USER_SHADOWING, NEIGHBOUR_BACKHAUL_SHADOWING, NEIGHBOUR_MOTION = range(9, 12)
# Each of these is the first of three, one for each kind of link.
SIGHT_FIELDS, SHADOWING_FIELDS = 12, 15

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_LN_2 = math.log(2)
# ln 2 in two parts. The first ends in zero bits, so that its multiples are exact.
_LN_2_HIGH = 0.6931471803691238
_LN_2_LOW = 1.9082149292705877e-10
# Adding this rounds a number to an integer, which then stands in the lowest bits of the sum.
_ROUNDER = 1.5 * 2.0**52


@kernel
def _mix(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@allocating_kernel
def open_stream(seed: np.uint64, purpose: int) -> Stream:
    return np.full(1, _mix(_mix(seed + _INCREMENT) + np.uint64(purpose)), np.uint64)


@kernel
def advance_seeds(seeds: NDArray[np.uint64]) -> None:
    """Replace each seed by that of the next episode, whose top bit keeps it out of the validation and test ranges."""
    for i in range(len(seeds)):
        seeds[i] = _mix(_mix(seeds[i] + _INCREMENT) + np.uint64(SUCCESSOR)) | np.uint64(1 << 63)


@kernel
def uniform(stream: Stream) -> float:
    """A number in [0, 1)."""
    stream[0] += _INCREMENT
    return float(np.int64(_mix(stream[0]) >> np.uint64(11))) * 2.0**-53


@kernel
def integer(stream: Stream, low: int, high: int) -> int:
    """An integer in [low, high]."""
    return low + int(uniform(stream) * (high - low + 1))


@kernel
def in_unit_disc(stream: Stream) -> tuple[float, float]:
    """A point uniform by area, never the centre."""
    while True:
        x, y = 2 * uniform(stream) - 1, 2 * uniform(stream) - 1
        if 0 < x * x + y * y < 1:
            return x, y


@kernel
def batch_log(x: float) -> float:
    """Natural logarithm of a positive normal number, to within a few rounding errors.

    Unlike a call to the C library, a loop over this runs on SIMD lanes; drawing a network is mostly logarithms.
    With x = m 2**e and m near 1, log m = 2 atanh((m - 1) / (m + 1)).
    """
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    m = np.int64(bits - (exponent << 52)).view(np.float64)
    z = (m - 1) / (m + 1)
    s = z * z
    tail = 1 / 11 + s * (1 / 13 + s * (1 / 15 + s * (1 / 17 + s * (1 / 19))))
    series = 1 + s * (1 / 3 + s * (1 / 5 + s * (1 / 7 + s * (1 / 9 + s * tail))))
    return float(np.int32(exponent)) * _LN_2 + 2 * z * series


@kernel
def batch_exp(x: float) -> float:
    """exp(x) for |x| < 700, to within a few rounding errors. Like `batch_log`, it lets a loop run on SIMD lanes.

    With x = n ln 2 + r and |r| <= ln(2) / 2, exp(x) = 2**n exp(r), and the series of exp(r) needs 14 terms.
    """
    rounded = x * (1 / _LN_2) + _ROUNDER
    n = rounded - _ROUNDER
    r = x - n * _LN_2_HIGH - n * _LN_2_LOW
    tail = 1 / 362_880 + r * (1 / 3_628_800 + r * (1 / 39_916_800 + r * (1 / 479_001_600 + r * (1 / 6_227_020_800))))
    middle = 1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * (1 / 40_320 + r * tail))))
    series = 1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * middle)))
    return np.int64(np.float64(series).view(np.int64) + (np.float64(rounded).view(np.int64) << 52)).view(np.float64)


@allocating_kernel
def normals(stream: Stream, count: int) -> Floats:
    """Standard normal numbers, by the polar method."""
    pairs = (count + 1) // 2
    out, scale = np.empty(2 * pairs), np.empty(pairs)
    i = 0
    while i < pairs:
        x, y = 2 * uniform(stream) - 1, 2 * uniform(stream) - 1
        square = x * x + y * y
        out[2 * i], out[2 * i + 1], scale[i] = x, y, square
        i += (square > 0) & (square < 1)
    for i in range(pairs):
        scale[i] = math.sqrt(-2 * batch_log(scale[i]) / scale[i])
    for i in range(2 * pairs):
        out[i] *= scale[i >> 1]
    return out[:count]
