"""Stable-Baselines3 ``VecEnv``s over Gymnasium's vector environments, native ones above all."""

import time
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_util import is_wrapped
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from wbba_agents.learning.environments import Variants
from wbba_env.arrays import OwnsArrays
from wbba_env.checks import Flags, Floats
from wbba_env.model.allocation import NO_CELL
from wbba_env.problems.observations.raw import pick
from wbba_env.problems.registry import make_batch


def batches_of(variants: Variants, num_envs: int, **defaults: Any) -> list[Any]:
    """Vector environments that share ``num_envs`` evenly among the variants, and never reset by themselves."""
    counts = [len(range(i, num_envs, len(variants.settings))) for i in range(len(variants.settings))]
    return [
        make_batch(variants.spec, count, AutoresetMode.DISABLED, **variants.offered(defaults) | settings)
        for count, settings in zip(counts, variants.settings, strict=True)
        if count
    ]


class SlotsVecEnv(OwnsArrays, VecEnv):
    """What is left of the ``VecEnv`` interface when each batch stands behind several slots.

    Attributes:
        reward_scale: multiplies what a learner is paid, but not the returns that are logged.
    """

    reward_scale = 1.0

    def __init__(
        self,
        batches: Sequence[Any],
        slots: Sequence[int],
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
    ) -> None:
        self.batches = batches
        self.num_envs = sum(slots)
        self._slots = [slice(*bounds) for bounds in pairwise(accumulate(slots, initial=0))]
        super().__init__(self.num_envs, observation_space, action_space)
        self._returns = np.zeros(self.num_envs)
        self._lengths = np.zeros(self.num_envs, np.int64)
        self._began = time.time()

    def step_async(self, actions: Any) -> None:
        self._actions = np.asarray(actions)

    def _after_reset(self) -> None:
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = self._lengths[:] = 0

    def _finish_step(
        self, observations: Any, rewards: Floats, dones: Flags, infos: list[dict[str, Any]]
    ) -> VecEnvStepReturn:
        """Add ``Monitor``'s record to the info of each episode that ended."""
        self._returns += rewards
        self._lengths += 1
        for i in np.flatnonzero(dones).tolist():
            infos[i]["episode"] = {
                "r": float(self._returns[i]),
                "l": int(self._lengths[i]),
                "t": time.time() - self._began,
            }
            self._returns[i] = self._lengths[i] = 0
        return observations, (self.reward_scale * rewards).astype(np.float32), dones, infos

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name != "render_mode":
            raise AttributeError(f"These slots have no attribute {attr_name!r}.")
        return [None for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise AttributeError(f"A native batch is configured when it is made; {attr_name!r} cannot be set.")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]

    def close(self) -> None:
        for batch in self.batches:
            batch.close()


def _joined(parts: Sequence[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    if isinstance(parts[0], Mapping):
        return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    return np.concatenate(parts)


def _own_info(infos: Mapping[str, Any], i: int) -> dict[str, Any]:
    """Environment ``i``'s part of batched infos."""
    own = {}
    for key, values in infos.items():
        if f"_{key}" in infos and infos[f"_{key}"][i]:
            value = _own_info(values, i) if isinstance(values, Mapping) else values[i]
            own[key] = value.item() if isinstance(value, np.generic) else value
    return own


class BatchesVecEnv(SlotsVecEnv):
    """A slot for each environment, with terminal observations, episode statistics and action masks.

    With ``trim``, associations lose their padding, as in a single environment of a released id.
    """

    _started = False

    def __init__(self, batches: Sequence[Any], trim: bool = False) -> None:
        first = batches[0]
        for batch in batches:
            if batch.single_observation_space != first.single_observation_space:
                raise ValueError("Every variant must have the same spaces; give a (low, high) range of sizes instead.")
        self._trim = trim
        slots = [batch.num_envs for batch in batches]
        super().__init__(batches, slots, first.single_observation_space, first.single_action_space)

    def reset(self) -> Any:
        parts = []
        for batch, slots in zip(self.batches, self._slots, strict=True):
            seeds, options = self._seeds[slots], self._options[slots]
            # The first reset of a batch must take in every environment.
            plain = np.array([not (own and self._started) for own in options])
            if plain.any():
                observations = self._reset_some(batch, slots, plain, seeds)
            for i, own in enumerate(options):
                if own:
                    observations = self._reset_some(batch, slots, np.arange(batch.num_envs) == i, seeds, own)
            parts.append(observations)
        self._started = True
        self._after_reset()
        return _joined(parts)

    def _reset_some(self, batch: Any, slots: slice, mask: Flags, seeds: Any = None, options: Any = None) -> Any:
        """Reset the environments of one batch that ``mask`` picks. Return the observations of all."""
        observations, infos = batch.reset(seed=seeds, options={**(options or {}), "reset_mask": mask.copy()})
        for i in np.flatnonzero(mask).tolist():
            self.reset_infos[slots.start + i] = _own_info(infos, i)
        return observations

    def _reset_slot(self, slot: int, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        if not self._started:
            self.reset()
        batch, slots = next(pair for pair in zip(self.batches, self._slots, strict=True) if slot < pair[1].stop)
        i = slot - slots.start
        observations = self._reset_some(batch, slots, np.arange(batch.num_envs) == i, [seed] * batch.num_envs, options)
        self._returns[slot] = self._lengths[slot] = 0
        return pick(observations, i), self.reset_infos[slot]

    def step_wait(self) -> VecEnvStepReturn:
        steps = [self._step_batch(batch, slots) for batch, slots in zip(self.batches, self._slots, strict=True)]
        observations, rewards, dones, infos = zip(*steps, strict=True)
        return self._finish_step(
            _joined(observations), _joined(rewards), _joined(dones), [x for part in infos for x in part]
        )

    def _step_batch(self, batch: Any, slots: slice) -> tuple[Any, Floats, Flags, list[dict[str, Any]]]:
        observations, rewards, terminated, truncated, batched_infos = batch.step(self._actions[slots])
        infos = [_own_info(batched_infos, i) if batched_infos else {} for i in range(batch.num_envs)]
        for info, cut_short in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            info["TimeLimit.truncated"] = cut_short
        ended = terminated | truncated
        for i in np.flatnonzero(ended).tolist():
            infos[i]["terminal_observation"] = pick(observations, i)
            if self._trim and "association" in infos[i]:
                association = infos[i]["association"]
                infos[i]["association"] = association[association != NO_CELL]
        if ended.any():
            observations = self._reset_some(batch, slots, ended)
        return observations, rewards, ended, infos

    def action_masks(self) -> Flags:
        """Which actions offer a cell: a flat row for each environment."""
        return np.concatenate([batch.call("action_masks") for batch in self.batches])

    def _envs(self, indices: VecEnvIndices) -> list[Any]:
        envs = [env for batch in self.batches for env in batch.envs]
        return [envs[i] for i in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [env.get_wrapper_attr(attr_name) for env in self._envs(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """Unlike that of ``DummyVecEnv``, this reaches through wrappers."""
        self.env_method("set_wrapper_attr", attr_name, value, indices=indices)

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [wrapper_class is Monitor or is_wrapped(env, wrapper_class) for env in self._envs(indices)]

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        if method_name == "action_masks":
            return list(self.action_masks()[list(self._get_indices(indices))])
        if method_name == "reset":
            return [self._reset_slot(range(self.num_envs)[i], *args, **kwargs) for i in self._get_indices(indices)]
        if method_name == "step":
            raise ValueError("The environments of a batch step together; call step() on the VecEnv itself.")
        return super().env_method(method_name, *args, indices=indices, **kwargs)

    def get_images(self) -> Sequence[Any]:
        return self.env_method("render")
