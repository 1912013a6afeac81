"""Each small cell's best rivals, in order of worth, and what they would gain there.

A user's rivals are users whose strongest small cell is the same: those still to come when all are known,
and otherwise earlier ones who chose the macro.
"""

from typing import NamedTuple

import numpy as np

from wbba_env.compiler import Record, Records, kernel, record
from wbba_env.model.objective import Band, joint_term

# How many rivals a cell keeps, which bounds the cost of a step.
RIVAL_DEPTH = 8
RIVAL = record(rate=np.float64, log_ratio=np.float64, worth=np.float64)
# What undoes a user's `enlist`: its place in the list, and the rival that it pushed off the end.
ENLISTMENT = record(place=np.int64, pushed_off=RIVAL)

# Shown where a cell has no rival, and the least that is ever shown.
_NO_RIVAL_GAIN = -3.0
# Under a heavier load the first users to join a cell lose, because they alone pay for its backhaul share.
# That many losses are then looked past.
_CROWDED_USERS_PER_BEAM = 7.5
_CROWDED_PATIENCE = 2


class Outlook(NamedTuple):
    """A small cell and the macro at some point, with their `joint_term`."""

    load: float
    rate_sum: float
    backhaul_rate: float
    macro_load: float
    other_shares: float
    term: float


@kernel
def outlook(
    load: float, rate_sum: float, backhaul_rate: float, macro_load: float, other_shares: float, band: Band
) -> Outlook:
    term = joint_term(load, rate_sum, backhaul_rate, macro_load, other_shares, band)
    return Outlook(load, rate_sum, backhaul_rate, macro_load, other_shares, term)


@kernel
def joined(now: Outlook, rate: float, band: Band) -> Outlook:
    """The outlook once a macro user with this link rate has joined."""
    return outlook(now.load + 1, now.rate_sum + rate, now.backhaul_rate, now.macro_load - 1, now.other_shares, band)


@kernel
def enlist(rivals: Records, count: int, link: Record, worth: float, enlistment: Record) -> None:
    """Add a user to a cell that has ``count`` rivals so far."""
    place = min(count, RIVAL_DEPTH)
    while place and rivals[place - 1].worth <= worth:
        if place < RIVAL_DEPTH:
            rivals[place] = rivals[place - 1]
        else:
            enlistment.pushed_off = rivals[place - 1]
        place -= 1
    enlistment.place = place
    if place < RIVAL_DEPTH:
        rivals[place].rate = link.measured_rate
        rivals[place].log_ratio = link.measured_log_ratio
        rivals[place].worth = worth


@kernel
def delist(rivals: Records, count: int, enlistment: Record) -> None:
    """Undo the latest `enlist`."""
    for place in range(enlistment.place, min(count, RIVAL_DEPTH)):
        if place + 1 < RIVAL_DEPTH:
            rivals[place] = rivals[place + 1]
        else:
            rivals[place] = enlistment.pushed_off


@kernel
def rival_gains(rivals: Records, count: int, now: Outlook, band: Band) -> tuple[float, float]:
    """The first rival's gain, and the best total as rivals join in turn."""
    crowded = band.num_users > _CROWDED_USERS_PER_BEAM * band.beams
    patience = _CROWDED_PATIENCE if crowded else 0
    first = _NO_RIVAL_GAIN
    total = best_total = 0.0
    for depth in range(min(count, RIVAL_DEPTH)):
        after = joined(now, rivals[depth].rate, band)
        gain = rivals[depth].log_ratio + after.term - now.term
        if depth == 0:
            first = max(gain, first)
        if gain <= 0 and depth >= patience:
            break
        total += gain
        best_total = max(best_total, total)
        now = after
    return first, best_total
