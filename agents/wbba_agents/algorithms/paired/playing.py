"""The network that scores rows, in compiled code. It decides as `Agent` does, without a step in Python."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wbba_agents.inference.agent import MOST_NATS, Array, Layer
from wbba_env._jit.compiler import kernel
from wbba_env.checks import Ints
from wbba_env.problems.observations.columns import AVAILABLE
from wbba_env.problems.traffic.episode_copy import EpisodeCopy, present_features, restart, take

# Layers are padded to a multiple of this width. Loops of a fixed length become a few vector instructions.
_LANES = 16


class CompiledNetwork(NamedTuple):
    """A network, and the room to run it.

    Attributes:
        weights: (layers, inputs, width) each hidden layer's, transposed and padded with zeros.
        biases: (layers, width)
        last: (width,) the weights of the score. Its bias changes no decision.
        inputs: (layers,) how many each layer has.
        nats: (columns,) 1 where a column holds squashed nats.
        rows: (actions, columns) the observation.
        values: (1 + layers, width) the first layer's part that the macro's row gives, then each layer's output.
    """

    weights: Array
    biases: Array
    last: Array
    inputs: Ints
    nats: Array
    rows: Array
    values: Array


def compile_network(layers: Sequence[Layer], in_nats: Sequence[bool], num_actions: int) -> CompiledNetwork:
    *hidden, (last, _) = layers
    inputs = np.array([weight.shape[1] for weight, _ in hidden])
    width = _LANES * math.ceil(max(len(bias) for _, bias in hidden) / _LANES)
    network = CompiledNetwork(
        weights=np.zeros((len(hidden), inputs.max(), width), np.float32),
        biases=np.zeros((len(hidden), width), np.float32),
        last=np.zeros(width, np.float32),
        inputs=inputs,
        nats=np.array(in_nats, np.float32),
        rows=np.zeros((num_actions, len(in_nats)), np.float32),
        values=np.zeros((1 + len(hidden), width), np.float32),
    )
    for i, (weight, bias) in enumerate(hidden):
        network.weights[i, : inputs[i], : len(bias)] = weight.T
        network.biases[i, : len(bias)] = bias
    network.last[: last.size] = last[0]
    return network


@kernel
def _add_product(out: Array, start: Array, weights: Array, x: Array, count: int) -> None:
    """out = start + x[:count] @ weights[:count]"""
    for unit in range(len(out)):
        out[unit] = start[unit]
    for i in range(count):
        if x[i] != 0:
            for unit in range(len(out)):
                out[unit] += x[i] * weights[i, unit]


@kernel
def _score(network: CompiledNetwork, rank: int) -> np.float32:
    values = network.values
    _add_product(values[1], values[0], network.weights[0], network.rows[rank], len(network.nats))
    for layer in range(1, len(network.inputs)):
        for unit in range(values.shape[1]):
            values[layer, unit] = max(values[layer, unit], np.float32(0))
        _add_product(
            values[layer + 1], network.biases[layer], network.weights[layer], values[layer], network.inputs[layer]
        )
    score = np.float32(0)
    for unit in range(values.shape[1]):
        score += max(values[-1, unit], np.float32(0)) * network.last[unit]
    return score


@kernel
def _choose(network: CompiledNetwork) -> int:
    rows = network.rows
    columns = len(network.nats)
    for column in range(columns):
        if network.nats[column]:
            for rank in range(len(rows)):
                rows[rank, column] /= max(1 - abs(rows[rank, column]), 1 / (1 + MOST_NATS))
    _add_product(network.values[0], network.biases[0], network.weights[0, columns:], rows[0], columns)
    best = 0
    best_score = -math.inf
    for rank in range(len(rows)):
        if rows[rank, AVAILABLE] > 0:
            score = float(_score(network, rank))
            if score > best_score:
                best = rank
                best_score = score
    return best


@kernel
def play(episode: EpisodeCopy, network: CompiledNetwork) -> float:
    """Play the whole episode, and give its return."""
    total = 0.0
    for _ in range(restart(episode)):
        present_features(episode, network.rows)
        total += take(episode, _choose(network))
    return total


@kernel
def watch(episode: EpisodeCopy, network: CompiledNetwork, seen: Array) -> None:
    """Play the whole episode, and fill (users, actions, columns) with the rows as the network reads them."""
    for k in range(restart(episode)):
        present_features(episode, network.rows)
        take(episode, _choose(network))
        for rank in range(seen.shape[1]):
            for column in range(seen.shape[2]):
                seen[k, rank, column] = network.rows[rank, column]
