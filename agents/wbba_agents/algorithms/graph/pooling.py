"""Kernels that let the rows of a group hear of each other, with their gradients.

``values`` is (rows, channels), and ``group`` is (rows,), from 0 to ``num_groups - 1``. No result depends on the
order of the rows.
"""

import numpy as np
from numpy.typing import NDArray

from wbba_env._jit.compiler import allocating_kernel
from wbba_env.checks import Ints

Array = NDArray[np.float32]

_ONE = np.float32(1)
# Stands for the members that a small group lacks. A lead over it is 1, to within rounding.
_NOBODY = np.float32(-1e6)
# The places in a group that a row is compared with, from 0 for the best. Most cells serve a few users, and some twenty.
PLACES = (0, 1, 2, 3, 5, 7, 10, 14, 19)


@allocating_kernel
def sum_by_group(values: Array, group: Ints, num_groups: int) -> Array:
    """(groups, channels) sums."""
    sums = np.zeros((num_groups, values.shape[1]), np.float32)
    for i in range(len(values)):
        row = values[i]
        total = sums[group[i]]
        for c in range(len(row)):
            total[c] += row[c]
    return sums


@allocating_kernel
def pool(values: Array, group: Ints, num_groups: int) -> tuple[Array, Array]:
    """(groups, channels) maxima and sums of values that are not negative; 0 for an empty group."""
    maxima = np.zeros((num_groups, values.shape[1]), np.float32)
    for i in range(len(values)):
        row = values[i]
        highest = maxima[group[i]]
        for c in range(len(row)):
            highest[c] = row[c] if row[c] > highest[c] else highest[c]
    return maxima, sum_by_group(values, group, num_groups)


@allocating_kernel
def pool_gradient(values: Array, group: Ints, maxima: Array, by_maxima: Array, by_sums: Array) -> Array:
    """The gradient by ``values``, from those by the two results of `pool`."""
    gradient = np.empty_like(values)
    for i in range(len(values)):
        j = group[i]
        for c in range(values.shape[1]):
            gradient[i, c] = by_sums[j, c] + by_maxima[j, c] * np.float32(values[i, c] == maxima[j, c])
    return gradient


@allocating_kernel
def _podium(values: Array, group: Ints, num_groups: int, places: int) -> tuple[Array, Ints]:
    """(groups, channels, places) the highest values in falling order, and their rows; -1 for nobody."""
    best = np.full((num_groups, values.shape[1], places), _NOBODY)
    rows = np.full(best.shape, -1)
    for i in range(len(values)):
        j = group[i]
        for c in range(values.shape[1]):
            value = values[i, c]
            place = places - 1
            if value > best[j, c, place]:
                while place > 0 and value > best[j, c, place - 1]:
                    best[j, c, place] = best[j, c, place - 1]
                    rows[j, c, place] = rows[j, c, place - 1]
                    place -= 1
                best[j, c, place] = value
                rows[j, c, place] = i
    return best, rows


@allocating_kernel
def compare(values: Array, group: Ints, num_groups: int) -> tuple[Array, Ints]:
    """Each row's leads over those at `PLACES` among the other rows of its group, squashed by x / (1 + |x|).

    A maximum over all rows would show the winner a lead of 0, and so hide how safely it wins.

    Returns:
        The (rows, channels, places) leads, and the rows on each group's podium, for `compare_gradient`.
    """
    best, rows = _podium(values, group, num_groups, PLACES[-1] + 2)
    leads = np.empty((len(values), values.shape[1], len(PLACES)), np.float32)
    for i in range(len(values)):
        j = group[i]
        for c in range(values.shape[1]):
            value = values[i, c]
            for n, place in enumerate(PLACES):
                # From a row's own place on, the others stand one place further down.
                leads[i, c, n] = value - best[j, c, place + (value >= best[j, c, place])]
    flat = leads.reshape(-1)
    for i in range(len(flat)):
        flat[i] /= _ONE + abs(flat[i])
    return leads, rows


@allocating_kernel
def compare_gradient(leads: Array, rows: Ints, group: Ints, by_leads: Array) -> Array:
    """The gradient by the values of `compare`, from its results and the gradient by the leads."""
    # The spare last row, -1, takes what is owed to nobody.
    gradient = np.zeros((len(leads) + 1, leads.shape[1]), np.float32)
    slopes = by_leads * (_ONE - np.abs(leads)) ** 2
    for i in range(len(leads)):
        j = group[i]
        for c in range(leads.shape[1]):
            own = np.float32(0)
            for n, place in enumerate(PLACES):
                own += slopes[i, c, n]
                gradient[rows[j, c, place + (leads[i, c, n] > 0)], c] -= slopes[i, c, n]
            gradient[i, c] += own
    return gradient[:-1]
