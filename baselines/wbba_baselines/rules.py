"""SINR association, the paper's heuristics and the plain rules."""

import numpy as np

from wbba_baselines.instance import Instance, cells_of, fill_worths, move
from wbba_baselines.solution import Answer
from wbba_env.toolkit import Floats, Ints, Records, allocating_kernel, check_choice, check_number, join_gain, kernel

# A move must gain more than rounding error, or a search could cycle.
_LEAST_GAIN = 1e-11


def macro(instance: Instance) -> Answer:
    """Everyone on the macro; a user with no link to it takes the strongest small cell."""
    return Answer(np.where(instance.sinr[:, 0] > 0, 0, instance.sinr.argmax(axis=1)))


def sinr(instance: Instance) -> Answer:
    """Each user on the cell of highest SINR; the macro's is its SNR without array gain."""
    return Answer(instance.sinr.argmax(axis=1))


def cre(instance: Instance, *, bias_db: float = 3.0) -> Answer:
    """Cell range expansion: SINR association with a bias towards the small cells."""
    biased = instance.sinr.copy()
    biased[:, 1:] *= 10 ** (check_number("bias_db", bias_db, -100, 100) / 10)
    return Answer(biased.argmax(axis=1))


def offloading(instance: Instance) -> Answer:
    """The paper's Algorithm 2: from SINR, each macro user in turn moves to the small cell that gains most."""
    association = sinr(instance).association
    _one_pass(instance, association, np.flatnonzero(association == 0), 1, False)
    return Answer(association)


def balancing(instance: Instance) -> Answer:
    """Offloading, then one pass in which small-cell users may move to other small cells."""
    association = offloading(instance).association
    users = np.argsort(association, kind="stable")[np.count_nonzero(association == 0) :]
    _one_pass(instance, association, users, 1, False)
    return Answer(association)


def greedy(instance: Instance, *, start: str = "sinr") -> Answer:
    """One pass, small-cell users first, in which each takes the best immediate gain.

    From ``start="macro"`` this is the online rule: users arrive in index order.
    """
    if check_choice("start", start, ("sinr", "macro")) == "sinr":
        return _offloading_pass(instance, look_ahead=False)
    association = np.zeros(len(instance.rates), np.int64)
    _one_pass(instance, association, np.arange(len(association)), 0, False)
    return Answer(association)


def lookahead(instance: Instance) -> Answer:
    """As greedy, adding the best gain left on each cell for a later macro user."""
    return _offloading_pass(instance, look_ahead=True)


def local_search(instance: Instance) -> Answer:
    """From SINR, repeat the best single move until none gains."""
    return Answer(_climb(instance, sinr(instance).association))


def _offloading_pass(instance: Instance, look_ahead: bool) -> Answer:
    association = sinr(instance).association
    _one_pass(instance, association, np.argsort(association == 0, kind="stable"), 0, look_ahead)
    return Answer(association)


@kernel
def _best_cell(worths: Floats, present: int, first_cell: int) -> int:
    best = present
    for j in range(first_cell, len(worths)):
        if worths[j] > worths[best] + _LEAST_GAIN:
            best = j
    return best


@kernel
def _later_gain(instance: Instance, cells: Records, j: int, k: int, following: Ints) -> float:
    """The best gain on cell ``j`` among the macro users linked from ``k``; 0 if none gains."""
    best = 0.0
    while k >= 0:
        log_ratio = instance.utility[k, j] - instance.utility[k, 0]
        best, k = max(best, join_gain(cells, j, instance.rates[k, j], log_ratio, instance.band)), following[k]
    return best


@allocating_kernel
def _one_pass(instance: Instance, association: Ints, users: Ints, first_cell: int, look_ahead: bool) -> None:
    """Let ``users`` in turn take the best of their own cell and those from ``first_cell`` on."""
    cells = cells_of(instance, association)
    worths = np.empty(len(cells))
    # For each small cell, a list of the macro users still to come whose strongest small cell it is.
    first, following, listed = (np.full(len(cells), -1), np.full(len(association), -1), np.zeros_like(association))
    if look_ahead and len(cells) > 1:
        for k in users[::-1]:
            j = 1 + int(np.argmax(instance.rates[k, 1:]))
            if association[k] == 0 and instance.rates[k, j] > 0:
                following[k], first[j], listed[k] = first[j], k, j
    for k in users:
        present = association[k]
        first[listed[k]] = following[k]
        move(instance, cells, association, k, 0)
        fill_worths(instance, cells, k, worths)
        for j in range(1, len(cells)):
            if first[j] >= 0 and worths[j] > -np.inf:
                worths[j] -= _later_gain(instance, cells, j, first[j], following)
                move(instance, cells, association, k, j)
                worths[j] += _later_gain(instance, cells, j, first[j], following)
                move(instance, cells, association, k, 0)
        move(instance, cells, association, k, _best_cell(worths, present, first_cell))


@allocating_kernel
def _climb(instance: Instance, association: Ints) -> Ints:
    """Repeat the best single move, in place, until none gains."""
    worths = np.empty(instance.rates.shape[1])
    while True:
        cells = cells_of(instance, association)
        best_gain, best_user, best_cell = 0.0, -1, 0
        for k in range(len(association)):
            present = association[k]
            move(instance, cells, association, k, 0)
            fill_worths(instance, cells, k, worths)
            move(instance, cells, association, k, present)
            j = _best_cell(worths, present, 0)
            if worths[j] - worths[present] > best_gain:
                best_gain, best_user, best_cell = worths[j] - worths[present], k, j
        if best_user < 0:
            return association
        association[best_user] = best_cell
