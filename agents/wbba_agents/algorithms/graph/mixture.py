"""One ``VecEnv`` over batches of networks of different sizes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from wbba_agents.algorithms.graph.links import KEYS, Observations
from wbba_agents.learning.vec_env import SlotsVecEnv
from wbba_env.model.allocation import NO_CELL


class MixtureVecEnv(SlotsVecEnv):
    """Episodes of one step, padded with absent users and cells to the largest. It shows only the `KEYS` of the graph.

    Attributes:
        credit: (envs, users, actions) ``info["credit"]`` of the last step.
    """

    def __init__(self, batches: Sequence[Any]) -> None:
        parts: dict[str, Any] = {}
        for key in KEYS:
            own = [batch.single_observation_space[key] for batch in batches]
            shape = tuple(np.max([space.shape for space in own], axis=0).tolist())
            parts[key] = (
                spaces.Box(-np.inf, np.inf, shape) if key != "cell" else spaces.Box(NO_CELL, np.inf, shape, np.int64)
            )
        num_users, num_actions = parts["cell"].shape
        slots = [batch.num_envs for batch in batches]
        super().__init__(batches, slots, spaces.Dict(parts), spaces.MultiDiscrete([num_actions] * num_users))
        self._parts = parts
        self.credit = np.zeros((self.num_envs, num_users, num_actions), np.float32)

    def _fill(self, padded: Any, arrays: Sequence[Any]) -> Any:
        for slots, array in zip(self._slots, arrays, strict=True):
            padded[(slots, *map(slice, array.shape[1:]))] = array
        return padded

    def _joined(self, observations: Sequence[Observations]) -> dict[str, Any]:
        joined = {}
        for key, space in self._parts.items():
            blank = np.full((self.num_envs, *space.shape), NO_CELL if key == "cell" else 0, space.dtype)
            joined[key] = self._fill(blank, [observation[key] for observation in observations])
        return joined

    def reset(self) -> Any:
        starts = [batch.reset(seed=self._seeds[slots]) for batch, slots in zip(self.batches, self._slots, strict=True)]
        self._after_reset()
        return self._joined([observations for observations, _ in starts])

    def step_wait(self) -> VecEnvStepReturn:
        rewards = np.empty(self.num_envs)
        credits = []
        for batch, slots in zip(self.batches, self._slots, strict=True):
            _, rewards[slots], _, _, infos = batch.step(self._actions[slots, : batch.action_space.shape[1]])
            credits.append(self.reward_scale * infos["credit"])
        self._fill(self.credit, credits)
        observations = self._joined([batch.reset()[0] for batch in self.batches])
        return self._finish_step(observations, rewards, np.ones(self.num_envs, bool), [{} for _ in rewards])
