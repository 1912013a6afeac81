"""Stable-Baselines3 ``VecEnv``s over the environments' compiled core."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from wbba_env.envs import HetNetEnv
from wbba_env.toolkit import (
    SAME_STEP,
    SPECS,
    Batch,
    Rows,
    batch_attribute,
    check_indices,
    final_observation,
    given_network,
    observation_box,
)


class _NativeVecEnv(VecEnv):
    """What is left of the ``VecEnv`` interface when no environment objects stand behind the slots."""

    def __init__(self, num_envs: int, observation_space: spaces.Box, action_space: spaces.Discrete) -> None:
        self.num_envs = num_envs
        super().__init__(num_envs, observation_space, action_space)
        self._returns, self._lengths, self._began = (np.zeros(num_envs), np.zeros(num_envs, np.int64), time.time())

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def _episode_statistics(self, i: int) -> dict[str, float]:
        """``Monitor``'s record of the episode that just ended in slot ``i``."""
        record = {"r": float(self._returns[i]), "l": int(self._lengths[i]), "t": time.time() - self._began}
        self._returns[i] = self._lengths[i] = 0
        return record

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name != "render_mode":
            raise AttributeError(f"A native batch has no attribute {attr_name!r}.")
        return [None for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"A native batch is configured when it is made; {attr_name!r} cannot be set.")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def close(self) -> None:
        """Nothing is held open."""


class SequentialVecEnv(_NativeVecEnv):
    """``association`` or ``offloading``, with terminal observations, episode statistics and action masks.

    Attributes:
        last_offered: (envs, actions) the cell behind each action at the latest step.
        last_num_users: (envs,) the size of each network at that step.
    """

    def __init__(self, env: str, num_envs: int, **settings: Any) -> None:
        self.batch = Batch(env, num_envs, SAME_STEP, **settings)
        super().__init__(num_envs, self.batch.observation_space, self.batch.action_space)

    def reset(self) -> Rows:
        observations = self.batch.blank_observations()
        for i in range(self.num_envs):
            self.batch.begin(i, self._seeds[i], given_network(self._options[i]), observations)
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = self._lengths[:] = 0
        return observations.reshape(self.num_envs, -1)

    def step_wait(self) -> VecEnvStepReturn:
        batch = self.batch
        if not batch.episodes["num_users"][0]:
            raise ResetNeeded("Call reset() before step().")
        self.last_offered = batch.offered_cells()
        self.last_num_users = batch.episodes["num_users"].copy()
        observations, rewards, dones = batch.step(
            check_indices("actions", self._actions, self.num_envs, batch.num_actions - 1)
        )
        self._returns += rewards
        self._lengths += 1
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for i in np.flatnonzero(dones).tolist():
            infos[i] = {
                "association": batch.finals[i, : self._lengths[i]].copy(),
                "sum_log_rate": float(batch.episodes["final_value"][i]),
                "terminal_observation": final_observation(batch),
                "TimeLimit.truncated": False,
                "episode": self._episode_statistics(i),
            }
        return observations.reshape(self.num_envs, -1), rewards.astype(np.float32), dones, infos

    def action_masks(self) -> Any:
        """(envs, actions) which actions offer a cell."""
        return self.batch.action_masks()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name == "action_masks":
            return [lambda i=i: self.action_masks()[i] for i in self._get_indices(indices)]
        try:
            return [batch_attribute(self.batch, attr_name, i) for i in self._get_indices(indices)]
        except ValueError:
            return super().get_attr(attr_name, indices)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        if method_name == "action_masks":
            return list(self.action_masks()[list(self._get_indices(indices))])
        return super().env_method(method_name, *args, indices=indices, **kwargs)


class SharedUsersVecEnv(_NativeVecEnv):
    """Every user of some ``hetnet`` environments as a slot, so that one policy learns for all of them.

    A user's reward is what its choice adds to the period's sum log-rate over being on the macro.
    """

    def __init__(self, envs: Sequence[HetNetEnv]) -> None:
        self.envs, self._bounds = envs, np.cumsum([0, *(env.num_users for env in envs)])
        rows = envs[0].num_actions
        if any(env.num_actions != rows for env in envs):
            raise ValueError("Every variant must offer the same number of candidates.")
        super().__init__(int(self._bounds[-1]), observation_box(SPECS["hetnet"], rows), spaces.Discrete(rows))

    def reset(self) -> Rows:
        observations = [env.reset(seed=seed)[0] for env, seed in zip(self.envs, self._seeds, strict=False)]
        self._reset_seeds()
        return np.concatenate(observations).reshape(self.num_envs, -1)

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards = [], []
        dones = np.zeros(self.num_envs, bool)
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        for env, start, stop in zip(self.envs, self._bounds, self._bounds[1:], strict=False):
            observation, _, _, truncated, _ = env.step(self._actions[start:stop])
            rewards.append(env.contributions()[1])
            self._returns[start:stop] += rewards[-1]
            self._lengths[start:stop] += 1
            if truncated:
                dones[start:stop] = True
                for i, last in enumerate(observation.reshape(env.num_users, -1), start):
                    infos[i] = {
                        "terminal_observation": last,
                        "TimeLimit.truncated": True,
                        "episode": self._episode_statistics(i),
                    }
                observation, _ = env.reset()
            observations.append(observation)
        return (
            np.concatenate(observations).reshape(self.num_envs, -1),
            np.concatenate(rewards, dtype=np.float32),
            dones,
            infos,
        )
