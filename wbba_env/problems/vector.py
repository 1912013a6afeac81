"""Natively batched ``WBBA/Association-v0`` and ``WBBA/Offloading-v0``, for ``gym.make_vec``."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from wbba_env.checks import Floats, check_choice, check_indices, check_seed
from wbba_env.problems.columns import AVAILABLE, PROGRESS
from wbba_env.problems.common import given_network
from wbba_env.problems.sequential import dynamics as kernels
from wbba_env.problems.sequential.batch import Batch
from wbba_env.problems.sequential.features import Rows

Flags = NDArray[np.bool_]
_AUTORESET = {
    AutoresetMode.NEXT_STEP: kernels.NEXT_STEP,
    AutoresetMode.SAME_STEP: kernels.SAME_STEP,
    AutoresetMode.DISABLED: kernels.NEVER,
}


def final_observation(batch: Batch) -> Rows:
    """What every episode shows once it is over."""
    observation = np.zeros(batch.observation_space.shape, np.float32)
    observation[[AVAILABLE, PROGRESS]] = 1
    return observation


def batch_attribute(batch: Batch, name: str, i: int) -> Any:
    """An attribute of environment ``i``, under the name that the single environment gives it."""
    per_episode = ("network", "association", "decision")
    check_choice("The attribute", name, (*per_episode, "backhaul", "candidates"))
    return getattr(batch, name)(i) if name in per_episode else getattr(batch, name)


class SequentialVectorEnv(VectorEnv):
    """Gives the trajectories of ``SyncVectorEnv``, in one compiled call a step.

    ``settings`` are the single environment's. Where sizes vary, ``info["association"]`` is padded with -1.
    """

    name: ClassVar[str]

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: None = None,
        **settings: Any,
    ) -> None:
        if render_mode is not None:
            raise ValueError('render_mode must be None in a native batch; use vectorization_mode="sync" to render.')
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        self._batch = Batch(self.name, num_envs, _AUTORESET[self.autoreset_mode], **settings)
        self.num_envs = num_envs
        self.single_action_space = self._batch.action_space
        self.single_observation_space = self._batch.observation_space
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self._started = False

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Rows, dict[str, Any]]:
        """Seed environment i with ``seed + i`` or ``seed[i]``; ``options["reset_mask"]`` picks which to reset."""
        seeds: list[int | None]
        if seed is None or isinstance(seed, Sequence | np.ndarray):
            seeds = [None] * self.num_envs if seed is None else list(seed)
        else:
            super().reset(seed=check_seed(seed))
            seeds = [int(seed) + i for i in range(self.num_envs)]
        if len(seeds) != self.num_envs:
            raise ValueError(f"seed must be one integer or a list of {self.num_envs}, got {len(seeds)}.")
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise ValueError(f"options['reset_mask'] must be {self.num_envs} booleans.")
        if not (self._started or mask.all()):
            raise ResetNeeded("The first reset() must reset every environment.")
        network, observations = given_network(options), self._batch.blank_observations()
        for i in range(self.num_envs):
            if mask[i]:
                self._batch.begin(i, seeds[i], network, observations)
            else:
                kernels.observe_again(i, self._batch.state, observations)
        self._started = True
        return observations.reshape(self.num_envs, -1), {}

    def step(self, actions: Any) -> tuple[Rows, Floats, Flags, Flags, dict[str, Any]]:
        batch = self._batch
        if not self._started or (batch.autoreset == kernels.NEVER and batch.finished.any()):
            raise ResetNeeded("step() needs a running episode in every environment; call reset().")
        checked = check_indices("actions", actions, self.num_envs, batch.num_actions - 1)
        observations, rewards, terminated = batch.step(checked)
        info = self._final_info(terminated) if terminated.any() else {}
        return observations.reshape(self.num_envs, -1), rewards, terminated, np.zeros_like(terminated), info

    def _final_info(self, ended: Flags) -> dict[str, Any]:
        info = {
            "association": np.where(ended[:, None], self._batch.finals, 0),
            "_association": ended.copy(),
            "sum_log_rate": np.where(ended, self._batch.episodes["final_value"], 0.0),
            "_sum_log_rate": ended.copy(),
        }
        if self.autoreset_mode != AutoresetMode.SAME_STEP:
            return info
        final_obs = np.full(self.num_envs, None, dtype=object)
        for i in np.flatnonzero(ended):
            final_obs[i] = final_observation(self._batch)
        return {"final_obs": final_obs, "_final_obs": ended.copy(), "final_info": info, "_final_info": ended.copy()}

    def action_masks(self) -> Flags:
        """(envs, actions) which actions offer a cell."""
        return self._batch.action_masks()

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """``network``, ``association``, ``decision``, ``backhaul`` or ``candidates`` of each environment."""
        return tuple(batch_attribute(self._batch, name, i) for i in range(self.num_envs))


class AssociationVectorEnv(SequentialVectorEnv):
    name = "association"


class OffloadingVectorEnv(SequentialVectorEnv):
    name = "offloading"
