"""Stable-Baselines3 models, with the vector wrappers that they trained behind."""

import copy
import pickle
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any

import gymnasium
import joblib
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from wbba_bench.policies.kinds import Act, action_masks, parameters
from wbba_bench.policies.training import Training
from wbba_env.problems.observations.raw import split_users

_LIBRARIES = ("stable_baselines3", "sb3_contrib", "wbba_")
_HARMLESS = ("VecCheckNan", "VecMonitor", "VecVideoRecorder")
_GIVE_BACK = (
    'Give them back with model.set_env(VecNormalize.load("vecnormalize.pkl", vec_env)), '
    'or pass "model.zip:normaliser=FILE".'
)


def is_model(policy: Any) -> bool:
    base = sys.modules.get("stable_baselines3.common.base_class")
    return base is not None and isinstance(policy, base.BaseAlgorithm)


class Normaliser:
    """What a ``VecNormalize`` does to observations, frozen. Its pickle leaves its environments behind."""

    def __init__(self, pickled: bytes, source: str) -> None:
        self._pickled = pickled
        self.source = source
        state = vars(pickle.loads(pickled))
        self.identity = joblib.hash([state.get(name) for name in ("norm_obs", "obs_rms", "clip_obs", "epsilon")])

    @cached_property
    def apply(self) -> Callable[[Any], Any]:
        return pickle.loads(self._pickled).normalize_obs


def frame_stack(stacked: gymnasium.Space[Any], single: Any) -> Any:
    """A maker of the stacks by which ``VecFrameStack`` turns the space ``single`` into ``stacked``, if any does."""
    from stable_baselines3.common.vec_env import StackedObservations

    with suppress(TypeError, ValueError):  # Not every space can be stacked.
        frames = gymnasium.spaces.flatdim(stacked) // gymnasium.spaces.flatdim(single)
        for order in ("last", "first") if frames else ():
            if StackedObservations(1, frames, single, order).stacked_observation_space == stacked:
                return partial(StackedObservations, n_stack=frames, observation_space=single, channels_order=order)
    return None


@dataclass
class VectorPolicy:
    """A model's policy, which predicts for a batch of observations.

    Attributes:
        stages: a `Normaliser` for each ``VecNormalize`` and a maker of stacks for each ``VecFrameStack``,
            the innermost first.
        observation_space: the one beneath those.
    """

    policy: Any
    observation_space: gymnasium.Space[Any]
    action_space: gymnasium.Space[Any]
    stages: list[Any] = field(default_factory=list)

    @property
    def takes_masks(self) -> bool:
        return "action_masks" in parameters(self.policy.predict)

    def observing(self, env: Any, per_user: bool) -> Act:
        """A function that takes one episode's decisions."""
        count = len(env.action_space.nvec) if per_user else 1
        stages = [stage if isinstance(stage, Normaliser) else stage(count) for stage in self.stages]
        takes_masks, state, first = self.takes_masks, None, True

        def act(observation: Any) -> Any:
            nonlocal state, first
            batch = _as_batch(split_users(observation, count) if per_user else [observation])
            for stage in stages:
                if isinstance(stage, Normaliser):
                    batch = stage.apply(batch)
                else:
                    batch = stage.reset(batch) if first else stage.update(batch, np.zeros(count, bool), [{}] * count)[0]
            masks = {"action_masks": action_masks(env, count)} if takes_masks else {}
            actions, state = self.policy.predict(batch, state, np.full(count, first), deterministic=True, **masks)
            first = False
            return actions if per_user else actions[0]

        return act

    def identity(self) -> str:
        """Pickles of tensors hold addresses, and so differ from run to run."""
        network = getattr(self.policy, "policy", self.policy)
        weights = {name: tensor.cpu().numpy() for name, tensor in network.state_dict().items()}
        return str(joblib.hash((repr(network), weights, [getattr(stage, "identity", None) for stage in self.stages])))


def _as_batch(observations: list[Any]) -> Any:
    if isinstance(observations[0], Mapping):
        return {key: np.stack([each[key] for each in observations]) for key in observations[0]}
    return np.stack(observations)


def _passes_through(layer: Any) -> bool:
    """Whether a copy of a vector wrapper leaves one batch of observations and one of actions as they are."""
    count, taken = layer.num_envs, list[Any]()
    spaces = copy.deepcopy((layer.venv.observation_space, layer.venv.action_space))
    shown, actions = (_as_batch([space.sample() for _ in range(count)]) for space in spaces)
    step: Any = shown, np.zeros(count), np.zeros(count, bool), [{} for _ in range(count)]
    beneath = SimpleNamespace(reset=lambda: copy.deepcopy(shown), step_wait=lambda: copy.deepcopy(step))
    beneath.step_async = taken.append
    trial = object.__new__(type(layer))
    with suppress(Exception):  # A user's wrapper can fail in any way.
        vars(trial).update(copy.deepcopy(vars(layer) | {"venv": None, "class_attributes": {}}), venv=beneath)
        return data_equivalence([trial.reset(), trial.step(actions.copy())[0], taken], [shown, shown, [actions]], True)
    return False


def _exceeds(batch: Any, space: Any) -> bool:
    """Whether values lie beyond the widest bounds. Those of single values are out of order in a stack of frames."""
    if isinstance(batch, Mapping):
        return any(_exceeds(batch[key], space[key]) for key in batch)
    return hasattr(space, "low") and (batch.min() < space.low.min() or batch.max() > space.high.max())


def _was_normalised(model: Any) -> bool | None:
    """Whether the last observations that a model kept show ``VecNormalize``; None if they cannot tell."""
    original, seen = getattr(model, "_last_original_obs", None), getattr(model, "_last_obs", None)
    off_policy = hasattr(model, "learning_starts")  # Such a model keeps an original either way.
    if original is None:
        return False
    if seen is None:
        return None if off_policy else True
    space = model.observation_space
    if _exceeds(seen, space) and not _exceeds(original, space):
        return True
    if isinstance(seen, Mapping):
        return any(seen[key].dtype != original[key].dtype for key in seen) or (False if off_policy else None)
    # Every observation of features has a flag that is exactly 1, and no normalised one does.
    return not (seen == 1).any() if (original == 1).any() else None


def lost_normaliser(model: Any, training: Training) -> bool:
    """Whether a model without a ``VecNormalize`` trained behind one. If that is open, ``training`` gains a doubt."""
    trained_in_its_env = getattr(model, "env", None) is not None and model._last_obs is not None
    if (normalised := _was_normalised(model)) is None and not trained_in_its_env:
        doubt = "It plays without VecNormalize, but cannot tell whether it trained behind one"
        training.doubts.append(f"{doubt}. If so, it needs those statistics. {_GIVE_BACK}")
    return bool(normalised)


def had_one_step(model: Any) -> bool | None:
    """Whether the episodes that a model remembers all had one step."""
    lengths = {episode["l"] for episode in getattr(model, "ep_info_buffer", None) or ()}
    starts = getattr(model, "_last_episode_starts", None)
    return False if starts is not None and not np.all(starts) else lengths == {1} if lengths else None


def _training_in(env: Any, masks: bool) -> Training:
    """Of a ``VecEnv`` that wraps no other."""
    held = vars(env) if env is not None else {}
    if members := held.get("envs") or [member for batch in held.get("batches", ()) for member in batch.envs]:
        return Training.of(members, masks)
    with suppress(Exception):  # It may have been closed, or hold no environments of Gymnasium's.
        return Training.described(env.env_method("__str__", indices=0)[0])
    return Training()


def adopt(model: Any) -> tuple[VectorPolicy, Training]:
    """What plays for a live ``BaseAlgorithm``, and what it trained in."""
    from stable_baselines3.common.vec_env import VecEnvWrapper, VecFrameStack, VecNormalize

    own_predict = not type(model).predict.__module__.startswith(_LIBRARIES)
    policy = VectorPolicy(model if own_predict else model.policy, model.observation_space, model.action_space)
    env, doubts = model.get_env(), []
    while isinstance(env, VecEnvWrapper):
        name = type(env).__name__
        if isinstance(env, VecFrameStack) and (stack := frame_stack(env.observation_space, env.venv.observation_space)):
            policy.stages.insert(0, stack)
            policy.observation_space = env.venv.observation_space
        elif isinstance(env, VecNormalize):
            moments = vars(env).get("obs_rms", {})
            counts = [rms.count for rms in (moments.values() if isinstance(moments, Mapping) else [moments])]
            if model.num_timesteps and env.training and max(counts, default=1) < 1:
                raise ValueError(
                    f"This model's VecNormalize is new, and lacks the statistics of training. {_GIVE_BACK}"
                )
            policy.stages.insert(0, Normaliser(pickle.dumps(env), "its VecNormalize"))
        elif name not in _HARMLESS:
            if not _passes_through(env):
                raise ValueError(
                    f"This model trained behind {name}, which the benchmark cannot play. "
                    "Do the same in a Gymnasium wrapper, and pass model.policy with that environment as env=."
                )
            doubts.append(f"It trained behind {name}, which changed nothing in one trial and is left out.")
        env = env.venv
    training = _training_in(env, policy.takes_masks)
    training.one_step, training.doubts = had_one_step(model), doubts
    if model.get_vec_normalize_env() is None and lost_normaliser(model, training):
        raise ValueError(f"This model trained behind VecNormalize, whose statistics it has lost. {_GIVE_BACK}")
    return policy, training
