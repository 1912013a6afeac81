"""Snapshots under any objective but the paper's."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wbba_env._jit.compiler import Records, call_directly
from wbba_env.checks import Flags, Floats, Ints
from wbba_env.model.allocation import NO_CELL
from wbba_env.model.network import Network
from wbba_env.model.objectives.evaluators import Evaluator, evaluator_of
from wbba_env.problems.core.batch import Batch
from wbba_env.problems.core.problem import Problem
from wbba_env.problems.observations.objective import describe_objective
from wbba_env.problems.simultaneous.snapshot_batch import SnapshotBatch, SnapshotSettings
from wbba_env.rendering.scene import Scene


class ObjectiveBatch(SnapshotBatch):
    """The compiled dynamics serve the users as ever. The objective gives the reward, credit and the last columns."""

    def __init__(self, problem: Problem, settings: SnapshotSettings, num_envs: int) -> None:
        super().__init__(problem, settings, num_envs)
        self._objective = settings.objective
        self._true: dict[int, Evaluator] = {}
        self._values = np.zeros(num_envs)

    def begin_random(self, indices: Ints, source: Records) -> None:
        Batch.begin_random(self, indices, source)

    def begin(self, i: int, network: Network, options: Mapping[str, Any]) -> None:
        super().begin(i, network, options)
        self._true[i] = evaluator_of(self._objective, network, self.settings.backhaul)
        self._values[i] = 0.0

    def advance(self, indices: Ints, actions: Ints) -> tuple[Floats, Flags, Flags]:
        rewards, terminated, truncated = super().advance(indices, actions)
        for i in indices.tolist():
            allocation = self._true[i].allocate(self.association(i))
            self.state.users["rate"][i, : len(allocation.rates)] = allocation.rates
            self.state.episodes["value"][i] = allocation.sum_log_rate
            rewards[i] = self._values[i] = self._objective(allocation)
        return rewards, terminated, truncated

    def _offered(self, i: int) -> Ints:
        return self.state.links["cell"][i, : self.state.episodes["num_users"][i]].copy()

    def observe(self, indices: Ints) -> Any:
        observations = super().observe(indices)
        for place, i in enumerate(() if self.settings.raw else indices.tolist()):
            measured = evaluator_of(self._objective, self.measured_network(i), self.settings.backhaul)
            present = self.association(i)
            rows = observations[place].reshape(self.settings.most_users, self.num_actions, -1)
            for k, offered in enumerate(self._offered(i)):
                moves = measured.moves(present, k, offered)
                call_directly(describe_objective, rows[k], moves, offered, len(present), self._objective.required_rate)
        return observations

    def credit(self, indices: Ints) -> Floats:
        changes = np.zeros((len(indices), self.settings.most_users, self.num_actions))
        for place, i in enumerate(indices.tolist()):
            chosen = self.association(i)
            for k, offered in enumerate(self._offered(i) if self.state.episodes["step"][i] else ()):
                gains = self._true[i].values(chosen, k, offered) - self._values[i]
                changes[place, k] = np.where((offered == NO_CELL) | (offered == chosen[k]), 0.0, gains)
        return changes

    def infos(self, indices: Ints) -> dict[str, NDArray[Any]]:
        return super().infos(indices) | {"objective": self._values[indices]}

    def contributions(self, i: int) -> tuple[Floats, Floats]:
        raise ValueError(f"contributions() splits the sum log-rate, and not {self._objective.name}. Use credit=True.")

    def scene(self, i: int) -> Scene:
        return replace(
            super().scene(i), allocation=self._true[i].allocate(self.association(i)), objective=self._objective
        )
