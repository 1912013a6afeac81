"""The best set of users for one small cell, and the best state for the macro, at given prices.

A set of K users is worth P + f(W): its sum of profits, and a convex function of its sum of weights. So a best
set is a corner of the hull of the points (W, P), and holds the top K users by profit - theta * weight for some
slope theta. One ranking at a slope gives the corner of every size, and two slopes bound all corners between them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wbba_env._jit.compiler import Records, kernel, long_kernel, record
from wbba_env.checks import Floats, Ints
from wbba_env.model.objectives.sum_log_rate import ObjectiveConstants, macro_term

# A cell needs about ten slopes. The limit bounds the time of a call; meeting it loosens the bound, which stays true.
MOST_SLOPES = 128
# Nats by which a bound may exceed the best set and count as met. It is well above rounding error.
_CLOSED = 1e-10
# A cell that must not be empty counts as worth at least this many nats, which spares a search of hopeless sizes.
LEAST_WORTH = -100.0
# A slope, and the interval from it to the next steeper one: a bound on its sets, the largest size that may
# still beat the best set, and the slope at which to split it.
_SLOPE = record(theta=np.float64, steeper=np.int64, bound=np.float64, largest=np.int64, split=np.float64)


class _Workspace(NamedTuple):
    """``keys`` and ``heap`` are (users,). The sums over each slope's top users are (slopes, 1 + largest size)."""

    fewest: int
    keys: Floats
    heap: Ints
    slopes: Records
    weight_sums: Floats
    profit_sums: Floats


def best_set(profit: Floats, weight: Floats, share_price: float, fewest: int, most: int) -> tuple[float, Ints]:
    """Maximise sum(profit) - K log W - rho beta over sets of fewest <= K <= most; W = sum(weight), beta = 1 - K / W.

    Returns a bound on that worth and the sorted users of the best set, which is within 1e-10 of the bound.
    The empty set is worth 0, or `LEAST_WORTH` if too small. Weights are at least 1; a profit of -inf excludes a user.
    """
    keys = profit - np.log(weight)
    heap = np.empty(len(profit), np.int64)
    empty = LEAST_WORTH if fewest else 0.0
    largest = min(_largest_size(keys, heap, empty), most)
    if not largest:
        return empty, heap[:0]
    weight_sums = np.empty((MOST_SLOPES, 1 + largest))
    space = _Workspace(fewest, keys, heap, np.empty(MOST_SLOPES, _SLOPE), weight_sums, np.empty_like(weight_sums))
    chosen = np.zeros(len(profit), np.bool_)
    bound = _search(profit, weight, share_price, space, chosen)
    return bound, chosen.nonzero()[0]


@kernel
def _sharing(size: int, weight: float, share_price: float) -> float:
    """f(W) = -K log W - rho beta. Convex and falling in W for rho >= 0."""
    return -size * math.log(weight) - share_price * (1 - size / weight)


@kernel
def _sink(keys: Floats, heap: Ints, count: int, place: int) -> None:
    """Restore a heap of ``count`` users, highest key first, below ``place``."""
    user = heap[place]
    while 2 * place + 1 < count:
        child = 2 * place + 1
        if child + 1 < count and keys[heap[child + 1]] > keys[heap[child]]:
            child += 1
        if keys[heap[child]] <= keys[user]:
            break
        heap[place] = heap[child]
        place = child
    heap[place] = user


@kernel
def _heap_up(keys: Floats, heap: Ints) -> int:
    """Make a heap of the users whose key is finite, and count them. The top K then cost n + K log n."""
    count = 0
    for k in range(len(keys)):
        if keys[k] > -np.inf:
            heap[count] = k
            count += 1
    for place in range(count // 2 - 1, -1, -1):
        _sink(keys, heap, count, place)
    return count


@kernel
def _pop(keys: Floats, heap: Ints, count: int) -> int:
    """Take the top user off a heap of ``count``."""
    top = heap[0]
    heap[0] = heap[count - 1]
    _sink(keys, heap, count - 1, int(np.int64(0)))
    return top


@long_kernel
def _largest_size(keys: Floats, heap: Ints, worth: float) -> int:
    """The largest size at which a set may beat a ``worth`` of 0 or less, given keys of profit - log weight.

    By Jensen's inequality a set is worth at most sum(keys) - K log K, whose maximum is concave in K.
    """
    count = _heap_up(keys, heap)
    total = 0.0
    for size in range(1, count + 1):
        total += keys[_pop(keys, heap, count - size + 1)]
        if total <= worth + size * math.log(size):
            return size - 1
    return count


@kernel
def _rank(profit: Floats, weight: Floats, theta: float, space: _Workspace) -> int:
    """Heap the users by profit - theta * weight, and count them."""
    for k in range(len(profit)):
        space.keys[k] = profit[k] - theta * weight[k]
    return _heap_up(space.keys, space.heap)


@kernel
def _bound_interval(space: _Workspace, flat: int, share_price: float, best: float) -> None:
    """Bound the corners between slope ``flat`` and the next steeper one.

    Those of one size lie in the triangle of the two slopes' corners and the apex where their tangents meet.
    A convex worth peaks at one of these three points, and ``best`` already counts the first two.
    """
    interval = space.slopes[flat]
    steep = interval.steeper
    steep_theta = space.slopes[steep].theta
    interval.bound = best
    largest = 0
    for size in range(max(space.fewest, 1), interval.largest + 1):
        width = space.weight_sums[flat, size] - space.weight_sums[steep, size]
        rise = space.profit_sums[flat, size] - space.profit_sums[steep, size]
        if width <= 0 or steep_theta <= interval.theta:
            continue
        run = min(max((rise - interval.theta * width) / (steep_theta - interval.theta), 0.0), width)
        apex = space.profit_sums[steep, size] + steep_theta * run
        apex += _sharing(size, space.weight_sums[steep, size] + run, share_price)
        if apex > best:
            largest = size
        if apex > interval.bound:
            interval.bound = apex
            interval.split = min(max(rise / width, interval.theta), steep_theta)
    interval.largest = largest


@long_kernel
def _search(profit: Floats, weight: Floats, share_price: float, space: _Workspace, chosen: NDArray[np.bool_]) -> float:
    """Split the interval of highest bound until none beats the best set. Mark that set, and return the bound."""
    slopes = space.slopes
    largest = space.weight_sums.shape[1] - 1
    best = bound = LEAST_WORTH if space.fewest else 0.0
    best_theta = 0.0
    best_size = parent = int(np.int64(0))
    for new in range(len(slopes)):
        slope = slopes[new]
        # The first two slopes enclose that of f at every set.
        slope.theta = new * (1 + share_price) if new < 2 else slopes[parent].split
        slope.largest = largest if new < 2 else slopes[parent].largest
        count = _rank(profit, weight, slope.theta, space)
        weight_sum = profit_sum = 0.0
        for size in range(1, slope.largest + 1):
            k = _pop(space.keys, space.heap, count - size + 1)
            weight_sum += weight[k]
            profit_sum += profit[k]
            space.weight_sums[new, size] = weight_sum
            space.profit_sums[new, size] = profit_sum
            value = profit_sum + _sharing(size, weight_sum, share_price)
            if value > best and size >= space.fewest:
                best = value
                best_size = size
                best_theta = slope.theta
        slope.bound = best
        if new == 0:
            continue
        if new > 1:
            slope.steeper = slopes[parent].steeper
            _bound_interval(space, new, share_price, best)
        slopes[parent].steeper = new
        _bound_interval(space, parent, share_price, best)
        for other in range(new + 1):
            if slopes[other].bound > slopes[parent].bound:
                parent = other
        bound = max(slopes[parent].bound, best)
        if bound <= best + _CLOSED:
            break
    if best_size:
        count = _rank(profit, weight, best_theta, space)
        for taken in range(best_size):
            chosen[_pop(space.keys, space.heap, count - taken)] = True
    return bound


@kernel
def best_macro_state(
    fewest: int, most: int, most_share: float, load_price: float, share_price: float, constants: ObjectiveConstants
) -> tuple[float, int, float]:
    """Maximise macro_term(K0, B) - load_price K0 + share_price B; return (worth, K0, B).

    K0 is an integer in [fewest, most] and B lies in [0, most_share]. For each K0 the best B has a closed form.
    """
    best = (-np.inf, fewest, 0.0)
    best_value = -np.inf
    for load in range(fewest, most + 1):
        share = min(max(constants.beams - load / share_price, 0.0), most_share) if share_price > 0 else 0.0
        value = macro_term(float(load), share, constants) - load_price * load + share_price * share
        if value > best_value:
            best_value = value
            best = (value, load, share)
    return best
