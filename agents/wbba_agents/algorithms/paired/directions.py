"""Which changes of the weights are worth trying.

Only a user whose two best actions score alike can change its mind, so only such *close calls* matter. Most changes of
the weights barely move them, and a few move them all. Directions are therefore drawn with the inverse of the close
calls' Fisher matrix as their covariance, as in natural gradients: every one then changes about as many decisions.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wbba_agents.inference.agent import Array, Layer, beside_macro, run_layers
from wbba_env.checks import Floats
from wbba_env.problems.observations.columns import AVAILABLE

# This share of the calls counts as close.
_CLOSE_SHARE = 0.03
# The matrix is estimated from this many, and a call's sensitivity from this many random changes of this length.
_SAMPLES = 4000
_PROBES = 6
_PROBE_LENGTH = 1e-3
# A unit that is active on less than this share of the close calls' rows gets no signal, and would never recover.
_LEAST_ACTIVITY = 0.01
# A new unit starts with too small a say to change many decisions.
_NEW_SAY = 0.01
# A new unit weighs each input by its spread, with this added so that nearly constant ones do not dominate.
_LEAST_SPREAD = 0.1
# Weights have length 1, so a longer change would leave nothing of them.
_LONGEST_REACH = 0.3
# Smaller margins are rounding errors.
_LEAST_MARGIN = 1e-6
_TINY = 1e-12


class Calls(NamedTuple):
    """(calls, inputs) the network's inputs for a user's best action, and for one of its others."""

    best: Array
    other: Array

    def margins(self, layers: Sequence[Layer]) -> Array:
        return (run_layers(layers, self.best) - run_layers(layers, self.other))[:, 0]


def flatten(layers: Sequence[Layer]) -> Floats:
    return np.concatenate([part.ravel() for layer in layers for part in layer], dtype=float)


def unflatten(point: Floats, like: Sequence[Layer]) -> list[Layer]:
    layers = []
    start = 0
    for weight, bias in like:
        middle = start + weight.size
        layers.append((point[start:middle].reshape(weight.shape), point[middle : middle + bias.size]))
        start = middle + bias.size
    return [(weight.astype(np.float32), bias.astype(np.float32)) for weight, bias in layers]


def calls_of(layers: Sequence[Layer], rows: Array) -> Calls:
    """Every call in (decisions, actions, columns) rows."""
    inputs = beside_macro(rows)
    offered = rows[..., AVAILABLE] > 0
    scores = run_layers(layers, inputs.reshape(-1, inputs.shape[-1])).reshape(offered.shape)
    best = np.where(offered, scores, -np.inf).argmax(axis=1)
    users, others = np.nonzero(offered & (np.arange(rows.shape[1]) != best[:, None]))
    if not len(users):
        raise ValueError("No user in these episodes has two cells to choose from, so there is nothing to learn.")
    return Calls(inputs[users, best[users]], inputs[users, others])


def _probe(layers: Sequence[Layer], calls: Calls, directions: Array) -> tuple[Array, Array]:
    """The calls' margins, and (directions, calls) how fast each direction moves them."""
    margins = calls.margins(layers)
    moved = [calls.margins(unflatten(flatten(layers) + _PROBE_LENGTH * x, layers)) for x in directions]
    return margins, np.abs(moved - margins) / _PROBE_LENGTH


def close_calls(layers: Sequence[Layer], calls: Calls, rng: np.random.Generator) -> Calls:
    """A sample of the calls that a small change of the weights turns, with a few far ones to keep those safe."""
    margins, speeds = _probe(layers, calls, rng.standard_normal((_PROBES, len(flatten(layers))), np.float32))
    distances = (np.abs(margins) + _LEAST_MARGIN) / (speeds.mean(axis=0, dtype=float) + _TINY)
    chances = 1 / (distances**2 + np.quantile(distances, _CLOSE_SHARE) ** 2)
    drawn = rng.choice(len(chances), _SAMPLES, p=chances / chances.sum())
    return Calls(calls.best[drawn], calls.other[drawn])


def revive(layers: Sequence[Layer], calls: Calls, rng: np.random.Generator) -> None:
    """Replace idle hidden units, in place, by random ones that split the close calls in half."""
    x = np.concatenate(calls)
    for (weight, bias), (onward, _) in pairwise(layers):
        spread = x.std(axis=0)
        for unit in np.flatnonzero((x @ weight.T + bias > 0).mean(axis=0) < _LEAST_ACTIVITY):
            direction = rng.standard_normal(len(spread)) * (spread > 0) / (spread + _LEAST_SPREAD)
            weight[unit] = direction / (np.linalg.norm(direction) + _TINY)
            bias[unit] = -np.median(x @ weight[unit])
            onward[:, unit] = _NEW_SAY * rng.standard_normal(len(onward))
        x = np.maximum(x @ weight.T + bias, 0)


def normalise(layers: Sequence[Layer]) -> None:
    """Give every unit weights of length 1, in place, which changes no decision. Otherwise they grow without bound."""
    lengths = np.ones(layers[0][0].shape[1], np.float32)
    layers[-1][1][:] = 0
    for weight, bias in layers:
        weight *= lengths
        lengths = np.sqrt((weight**2).sum(axis=1) + bias**2) + _TINY
        weight /= lengths[:, None]
        bias /= lengths


def _gradients(layers: Sequence[Layer], x: Array) -> Array:
    """(rows, parameters) of each row's score, in the order of `flatten`."""
    inputs = [x]
    for weight, bias in layers[:-1]:
        inputs.append(np.maximum(inputs[-1] @ weight.T + bias, 0))
    slopes = np.ones((len(x), 1), np.float32)
    parts: list[Array] = []
    for (weight, _), below in zip(layers[::-1], inputs[::-1], strict=True):
        parts = [(slopes[:, :, None] * below[:, None]).reshape(len(x), -1), slopes, *parts]
        slopes = slopes @ weight * (below > 0)
    return np.concatenate(parts, axis=1)


def basis(layers: Sequence[Layer], close: Calls, damping: float) -> Array:
    """(parameters, parameters) turns a row of standard normals into a direction.

    ``damping``, beside the matrix's mean eigenvalue, keeps directions from going far where the calls say nothing.
    """
    gradients = _gradients(layers, close.best) - _gradients(layers, close.other)
    gradients /= np.linalg.norm(gradients, axis=1, keepdims=True) + _TINY
    values, vectors = np.linalg.eigh(gradients.T @ gradients / len(gradients))
    variances = 1 / (1 + values.clip(min=0) / (damping * values.mean() + _TINY))
    return (vectors * np.sqrt(variances)).T


def reach(layers: Sequence[Layer], calls: Calls, shape: Array, share: float, rng: np.random.Generator) -> float:
    """The multiple of a direction from the basis ``shape`` that turns this share of the calls, one way or the other."""
    margins, speeds = _probe(layers, calls, rng.standard_normal((_PROBES, len(shape)), np.float32) @ shape)
    return min(float(np.quantile((np.abs(margins) + _LEAST_MARGIN) / (speeds + _TINY), share)), _LONGEST_REACH)
