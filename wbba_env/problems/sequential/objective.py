"""Episodes in which one user decides at each step, under any objective but the paper's."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wbba_env._jit.compiler import Records, call_directly
from wbba_env.arrays import OwnsArrays
from wbba_env.checks import Flags, Floats, Ints
from wbba_env.model.allocation import NO_CELL
from wbba_env.model.network import Network
from wbba_env.model.objectives.evaluators import Evaluator, evaluator_of, weakest_first
from wbba_env.problems.core.batch import Batch
from wbba_env.problems.core.problem import Problem
from wbba_env.problems.observations.objective import describe_objective
from wbba_env.problems.sequential.batch import SequentialBatch, SequentialSettings
from wbba_env.rendering.scene import Scene


@dataclass
class _Episode(OwnsArrays):
    """``order`` lists the users by turn, and ``offered`` is (users, actions) the cell behind each action."""

    true: Evaluator
    measured: Evaluator
    order: list[int]
    offered: Ints
    association: Ints
    start_value: float
    value: float
    step: int = 0


class ObjectiveBatch(SequentialBatch):
    """The compiled dynamics move the users as ever. The objective gives the order, the rewards and the last columns."""

    def __init__(self, problem: Problem, settings: SequentialSettings, num_envs: int) -> None:
        super().__init__(problem, settings, num_envs)
        self._objective = settings.objective
        self._episodes: dict[int, _Episode] = {}

    def begin_random(self, indices: Ints, source: Records) -> None:
        Batch.begin_random(self, indices, source)

    def begin(self, i: int, network: Network, options: Mapping[str, Any]) -> None:
        super().begin(i, network, options)
        measured = self.measured_network(i)
        turns = self.state.users["turn"][i, : network.num_users]
        if not self.problem.online:
            turns[:] = weakest_first(measured)
        true = evaluator_of(self._objective, network, self.settings.backhaul)
        association = self.association(i)
        value = true.value(association)
        self._episodes[i] = _Episode(
            true=true,
            measured=true if measured is network else evaluator_of(self._objective, measured, self.settings.backhaul),
            order=turns.tolist(),
            offered=self.state.links["cell"][i, : network.num_users].copy(),
            association=association,
            start_value=value,
            value=value,
        )

    def advance(self, indices: Ints, actions: Ints) -> tuple[Floats, Flags, Flags]:
        rewards, terminated, truncated = super().advance(indices, actions)
        for i in indices.tolist():
            rewards[i] = self._decide(self._episodes[i], actions[i])
        return rewards, terminated, truncated

    def _decide(self, episode: _Episode, rank: int) -> float:
        """Enter the deciding user's choice, and return its reward."""
        k = episode.order[episode.step]
        cell = episode.offered[k, rank]
        before = episode.value
        if cell != NO_CELL and cell != episode.association[k]:
            episode.association[k] = cell
            episode.value = episode.true.value(episode.association)
        episode.step += 1
        if self.settings.reward == "terminal":
            return episode.value if episode.step == len(episode.order) else 0.0
        share_of_start = episode.start_value / len(episode.order) if self.settings.reward == "dense" else 0.0
        return episode.value - before + share_of_start

    def observe(self, indices: Ints) -> Any:
        observations = super().observe(indices)
        for place, i in enumerate(() if self.settings.raw else indices.tolist()):
            episode = self._episodes[i]
            if episode.step < len(episode.order):
                k = episode.order[episode.step]
                known = episode.association[: k + 1] if self.problem.online else episode.association
                offered = episode.offered[k]
                moves = episode.measured.moves(known, k, offered)
                rows = observations[place].reshape(self.row_shape)
                call_directly(describe_objective, rows, moves, offered, len(known), self._objective.required_rate)
        return observations

    def infos(self, indices: Ints) -> dict[str, NDArray[Any]]:
        episodes = [self._episodes[i] for i in indices.tolist()]
        return super().infos(indices) | {
            "sum_log_rate": np.array([each.true.allocate(each.association).sum_log_rate for each in episodes]),
            "objective": np.array([each.value for each in episodes]),
        }

    def scene(self, i: int) -> Scene:
        episode = self._episodes[i]
        allocation = episode.true.allocate(episode.association)
        return replace(super().scene(i), allocation=allocation, objective=self._objective)
