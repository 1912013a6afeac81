"""Each small cell's best rivals, in order of priority, and what they would gain there.

A user's rivals are users whose strongest small cell is the same: those still to come when all are known,
and otherwise earlier ones who chose the macro.
"""

from typing import NamedTuple

import numpy as np

from wbba_env._jit.compiler import Record, Records, kernel, record
from wbba_env.model.objectives.sum_log_rate import ObjectiveConstants, joint_term

# How many rivals a cell keeps, which bounds the cost of a step.
RIVAL_DEPTH = 8
RIVAL = record(rate=np.float64, log_ratio=np.float64, priority=np.float64)
# What undoes a user's `add_rival`: its place in the list, and the rival that it pushed off the end.
UNDO = record(place=np.int64, pushed_off=RIVAL)

# Shown where a cell has no rival, and the least that is ever shown.
_NO_RIVAL_GAIN = -3.0
# Under a heavier load the first users to join a cell lose, because they alone pay for its backhaul share.
# That many losses are then looked past.
_CROWDED_USERS_PER_BEAM = 7.5
_CROWDED_PATIENCE = 2


class CellState(NamedTuple):
    """A small cell and the macro at some point, with their `joint_term`."""

    load: float
    rate_sum: float
    backhaul_rate: float
    macro_load: float
    other_shares: float
    term: float


@kernel
def cell_state(
    load: float,
    rate_sum: float,
    backhaul_rate: float,
    macro_load: float,
    other_shares: float,
    constants: ObjectiveConstants,
) -> CellState:
    term = joint_term(load, rate_sum, backhaul_rate, macro_load, other_shares, constants)
    return CellState(load, rate_sum, backhaul_rate, macro_load, other_shares, term)


@kernel
def joined(now: CellState, rate: float, constants: ObjectiveConstants) -> CellState:
    """The state once a macro user with this link rate has joined."""
    return cell_state(
        now.load + 1, now.rate_sum + rate, now.backhaul_rate, now.macro_load - 1, now.other_shares, constants
    )


@kernel
def add_rival(rivals: Records, count: int, link: Record, priority: float, undo: Record) -> None:
    """Add a user to a cell that has ``count`` rivals so far."""
    place = min(count, RIVAL_DEPTH)
    while place and rivals[place - 1].priority <= priority:
        if place < RIVAL_DEPTH:
            rivals[place] = rivals[place - 1]
        else:
            undo.pushed_off = rivals[place - 1]
        place -= 1
    undo.place = place
    if place < RIVAL_DEPTH:
        rivals[place].rate = link.measured_rate
        rivals[place].log_ratio = link.measured_log_ratio
        rivals[place].priority = priority


@kernel
def remove_rival(rivals: Records, count: int, undo: Record) -> None:
    """Undo the latest `add_rival`."""
    for place in range(undo.place, min(count, RIVAL_DEPTH)):
        if place + 1 < RIVAL_DEPTH:
            rivals[place] = rivals[place + 1]
        else:
            rivals[place] = undo.pushed_off


@kernel
def rival_gains(rivals: Records, count: int, now: CellState, constants: ObjectiveConstants) -> tuple[float, float]:
    """The first rival's gain, and the best total as rivals join in turn."""
    crowded = constants.num_users > _CROWDED_USERS_PER_BEAM * constants.beams
    patience = _CROWDED_PATIENCE if crowded else 0
    first = _NO_RIVAL_GAIN
    total = best_total = 0.0
    for depth in range(min(count, RIVAL_DEPTH)):
        after = joined(now, rivals[depth].rate, constants)
        gain = rivals[depth].log_ratio + after.term - now.term
        if depth == 0:
            first = max(gain, first)
        if gain <= 0 and depth >= patience:
            break
        total += gain
        best_total = max(best_total, total)
        now = after
    return first, best_total
