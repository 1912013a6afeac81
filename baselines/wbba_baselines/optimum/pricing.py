"""The best set of users for one small cell, and the best state for the macro, at given prices."""

import math

import numpy as np

from wbba_env.toolkit import Band, Floats, Ints, allocating_kernel, kernel, macro_term


@kernel
def _sharing(size: int, weight: float, share_price: float) -> float:
    """-K log W - rho beta, with beta = 1 - K / W. Convex and falling in W for rho >= 0."""
    return -size * math.log(weight) - share_price * (1 - size / weight)


@allocating_kernel
def _top(profit: Floats, weight: Floats, theta: float, size: int) -> Ints:
    """The ``size`` users with the highest profit - theta * weight."""
    return np.argsort(theta * weight - profit)[:size]


@allocating_kernel
def _best_of_size(profit: Floats, weight: Floats, size: int, share_price: float) -> tuple[float, Ints]:
    """The best set of exactly ``size`` users, and its worth.

    A convex function of (sum of weights, sum of profits) peaks at a corner of those points' hull, and each
    corner is a `_top` set. Between two corners, the slope of their chord finds another or proves there is none.
    """
    light, heavy = size * weight.min(), size * weight.max()
    steep, flat = size / light + share_price * size / light**2, size / heavy + share_price * size / heavy**2
    corners = [_top(profit, weight, steep, size), _top(profit, weight, flat, size)]
    chords = [(0, 1)]
    while chords:
        left, right = chords.pop()
        left_weight, left_profit = weight[corners[left]].sum(), profit[corners[left]].sum()
        width = weight[corners[right]].sum() - left_weight
        if width > 1e-13 * left_weight:
            theta = (profit[corners[right]].sum() - left_profit) / width
            members = _top(profit, weight, theta, size)
            if profit[members].sum() - left_profit - theta * (weight[members].sum() - left_weight) > 1e-11:
                corners.append(members)
                chords.append((left, len(corners) - 1))
                chords.append((len(corners) - 1, right))
    best, best_worth = corners[0], -np.inf
    for members in corners:
        worth = profit[members].sum() + _sharing(size, weight[members].sum(), share_price)
        if worth > best_worth:
            best, best_worth = members, worth
    return best_worth, best


@allocating_kernel
def best_set(profit: Floats, weight: Floats, share_price: float) -> tuple[float, Ints]:
    """Maximise sum(profit) - K log W - rho beta over all sets, with W = sum(weight). The empty set is worth 0.

    By Jensen's inequality a set is worth at most the sum of its users' ``hope`` less K log K. That rules
    out most sizes, and most users for the other sizes. A profit of -inf excludes a user.
    """
    users = np.flatnonzero(profit > -np.inf)
    solo = profit[users] - np.log(weight[users])
    order = np.argsort(-solo)
    users, solo = users[order], solo[order]
    profit, weight = profit[users], weight[users]
    loose = np.cumsum(solo)
    best, best_worth = users[:0], 0.0
    for size in range(1, len(users) + 1):
        crowding = size * math.log(size)
        if loose[size - 1] - crowding <= best_worth:
            continue
        hope = solo - share_price / size * (1 - 1 / weight)
        order = np.argsort(-hope)
        leaders = order[:size]
        margin = hope[leaders].sum() - crowding - best_worth
        if margin <= 0:
            continue
        floor = profit[leaders].sum() + _sharing(size, weight[leaders].sum(), share_price)
        margin = max(min(margin, margin + best_worth - floor), 0.0)
        # Anyone further behind the last leader would use up the whole margin.
        hopeful = np.flatnonzero(hope >= hope[leaders[-1]] - margin - 1e-9)
        worth, members = _best_of_size(profit[hopeful], weight[hopeful], size, share_price)
        if worth > best_worth:
            best, best_worth = users[hopeful[members]], worth
    return best_worth, np.sort(best)


@kernel
def best_macro_state(
    loads: tuple[int, int], most_share: float, load_price: float, share_price: float, band: Band
) -> tuple[float, int, float]:
    """Maximise macro_term(K0, B) - load_price K0 + share_price B; return (worth, K0, B).

    K0 is an integer in ``loads`` and B lies in [0, most_share]. For each K0 the best B has a closed form.
    """
    best = (-np.inf, loads[0], 0.0)
    for load in range(loads[0], loads[1] + 1):
        share = min(max(band[1] - load / share_price, 0.0), most_share) if share_price > 0 else 0.0
        worth = macro_term(float(load), share, band) - load_price * load + share_price * share
        if worth > best[0]:
            best = (worth, load, share)
    return best
