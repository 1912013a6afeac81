"""Which changes of the weights are worth trying.

Only a user whose two best actions score alike can change its mind, so only such *close calls* matter. Most changes of
the weights barely move them, and a few move them all. Directions are therefore drawn with the inverse of the close
calls' Fisher matrix as their covariance, as in natural gradients: every one then changes about as many decisions.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wbba_agents.agent import Array, Layer, run_layers
from wbba_env.toolkit import AVAILABLE, Floats

# This share of the decisions counts as close, but no more of them than it takes to estimate the matrix.
_CLOSE_SHARE = 0.075
_MOST_CLOSE_CALLS = 4000
# A unit that is active on less than this share of the close calls' rows gets no signal, and would never recover.
_LEAST_ACTIVITY = 0.01
# A new unit starts with too small a say to change many decisions.
_NEW_SAY = 0.01
# A new unit weighs each input by its spread, with this added so that nearly constant ones do not dominate.
_LEAST_SPREAD = 0.1
_TINY = 1e-12


class CloseCalls(NamedTuple):
    """(calls, inputs) the network's inputs for the best action and for the runner-up."""

    best: Array
    second: Array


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


def close_calls(layers: Sequence[Layer], rows: Array) -> CloseCalls:
    """The closest among (decisions, actions, columns) rows."""
    rows = rows[(rows[..., AVAILABLE] > 0).sum(axis=1) > 1]
    if not len(rows):
        raise ValueError("No user in these episodes has two cells to choose from, so there is nothing to learn.")
    inputs = np.concatenate([rows, np.broadcast_to(rows[:, :1], rows.shape)], axis=-1)
    scores = run_layers(layers, inputs.reshape(-1, inputs.shape[-1])).reshape(rows.shape[:-1])
    scores[rows[..., AVAILABLE] == 0] = -np.inf
    second, best = np.argsort(scores, axis=1, kind="stable")[:, -2:].T
    everyone = np.arange(len(rows))
    count = min(int(_CLOSE_SHARE * len(rows)) + 1, _MOST_CLOSE_CALLS)
    close = np.argsort(scores[everyone, best] - scores[everyone, second], kind="stable")[:count]
    return CloseCalls(inputs[close, best[close]], inputs[close, second[close]])


def revive(layers: Sequence[Layer], calls: CloseCalls, rng: np.random.Generator) -> None:
    """Replace idle hidden units, in place, by random ones that split the close calls in half."""
    x = np.concatenate(calls)
    for (weight, bias), (onward, _) in zip(layers, layers[1:], strict=False):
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


def basis(layers: Sequence[Layer], calls: CloseCalls, damping: float) -> Array:
    """(parameters, parameters) turns a row of standard normals into a direction.

    Such a direction moves a close call's margin by about the widest of those margins. ``damping``, beside the
    matrix's mean eigenvalue, keeps it from going far where the close calls say nothing.
    """
    gradients = _gradients(layers, calls.best) - _gradients(layers, calls.second)
    values, vectors = np.linalg.eigh(gradients.T @ gradients / len(gradients))
    values = values.clip(min=0)
    variances = 1 / (values + damping * values.mean() + _TINY)
    widest = (run_layers(layers, calls.best) - run_layers(layers, calls.second)).max()
    return (vectors * np.sqrt(variances)).T * (widest / np.sqrt(values @ variances + _TINY))
