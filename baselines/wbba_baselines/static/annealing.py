"""Simulated annealing over the association, for any objective.

A step moves one user, and sometimes also sends away another from the small cell that it joins. The temperature adapts,
so that the share of the losing steps that are taken falls along a fixed schedule. No scale of the objective is needed.
"""

import math
from typing import NamedTuple

import numpy as np

from wbba_baselines.solvers.stopping import slices
from wbba_env._jit.compiler import Records, call_directly, kernel, long_kernel, record
from wbba_env.checks import Ints
from wbba_env.model.links.streams import Stream, integer, open_stream, uniform
from wbba_env.model.objectives.evaluators import Evaluator, NamedEvaluator, Scoring, named_value

# These were tuned on validation networks. First, the share of the losing steps that are taken at the start and the end.
_FIRST_TAKEN = 0.1
_LAST_TAKEN = 0.0002
# How much one losing step may change the temperature.
_ADAPTATION = 0.02
# The chance that a user who joins a small cell sends another away, and that it passes over one of its cells.
_EVICTION = 0.5
_PASSING_OVER = 0.25

_PROGRESS = record(
    steps=np.int64,
    step=np.int64,
    value=np.float64,
    best_value=np.float64,
    temperature=np.float64,
    # What undoes the step on trial.
    user=np.int64,
    user_cell=np.int64,
    evicted=np.int64,
    evicted_cell=np.int64,
)


class _Walk(NamedTuple):
    """``choices`` is (users, cells): the macro, then the small cells by rate. The first ``num_choices`` have links."""

    progress: Records
    stream: Stream
    association: Ints
    best: Ints
    choices: Ints
    num_choices: Ints


@kernel
def _move(walk: _Walk, k: int) -> None:
    """Send user ``k`` to another of its cells, most likely the first."""
    others = walk.num_choices[k] - 1
    if not others:
        return
    place = 0
    while uniform(walk.stream) < _PASSING_OVER:
        place = (place + 1) % others
    for earlier in range(place + 1):
        if walk.choices[k, earlier] == walk.association[k]:
            place += 1
            break
    walk.association[k] = walk.choices[k, place]


@kernel
def _propose(walk: _Walk) -> None:
    progress = walk.progress[0]
    association = walk.association
    last = len(association) - 1
    k = integer(walk.stream, 0, last)
    progress.user = progress.evicted = k
    progress.user_cell = progress.evicted_cell = association[k]
    _move(walk, k)
    if association[k] and uniform(walk.stream) < _EVICTION:
        members = 0
        for other in range(last + 1):
            if association[other] == association[k] and other != k:
                members += 1
                if uniform(walk.stream) * members < 1:
                    progress.evicted = other
        if members:
            progress.evicted_cell = association[k]
            _move(walk, progress.evicted)


@kernel
def _judge(walk: _Walk, value: float) -> None:
    """Keep or undo the step on trial, which leads to this ``value``."""
    progress = walk.progress[0]
    loss = progress.value - value
    taken = True
    if loss > 0:
        progress.temperature = progress.temperature or loss / 10
        taken = loss < -progress.temperature * math.log(1 - uniform(walk.stream))
        wanted = _FIRST_TAKEN * (_LAST_TAKEN / _FIRST_TAKEN) ** (progress.step / progress.steps)
        progress.temperature *= 1 + _ADAPTATION * (wanted - taken)
    progress.step += 1
    if not taken:
        walk.association[progress.evicted] = progress.evicted_cell
        walk.association[progress.user] = progress.user_cell
        return
    progress.value = value
    if value > progress.best_value:
        progress.best_value = value
        for k in range(len(walk.best)):
            walk.best[k] = walk.association[k]


@long_kernel
def _anneal_named(walk: _Walk, scoring: Scoring, steps: int) -> None:
    for _ in range(steps):
        _propose(walk)
        _judge(walk, named_value(scoring, walk.association))


def anneal(evaluator: Evaluator, start: Ints, steps: int, seed: int) -> Ints:
    """The best association met in this many ``steps`` from ``start``."""
    rates = evaluator.network.link_rates.T
    progress = np.zeros(1, _PROGRESS)
    progress["steps"] = steps
    progress["value"] = progress["best_value"] = evaluator.value(start)
    order = rates.copy()
    order[:, 0] = np.where(rates[:, 0] > 0, math.inf, 0.0)
    walk = _Walk(
        progress=progress,
        stream=open_stream(np.uint64(seed), 0),
        association=start.copy(),
        best=start.copy(),
        choices=np.argsort(-order, axis=1, kind="stable"),
        num_choices=np.count_nonzero(rates, axis=1),
    )
    if isinstance(evaluator, NamedEvaluator):
        for part in slices(steps, len(start)):
            _anneal_named(walk, evaluator.scoring, part.stop - part.start)
        return walk.best
    for _ in range(steps):
        call_directly(_propose, walk)
        call_directly(_judge, walk, evaluator.value(walk.association))
    return walk.best
