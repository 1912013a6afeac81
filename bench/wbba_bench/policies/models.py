"""Stable-Baselines3 models, with what they need of the wrappers that they trained behind."""

import copy
import inspect
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import gymnasium
import joblib
import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.wrappers import NormalizeObservation

from wbba_env.problems.core.episodes import layers, reshaping_layers

_LIBRARIES = ("stable_baselines3", "sb3_contrib", "gymnasium", "wbba_")


def is_model(policy: Any) -> bool:
    base = sys.modules.get("stable_baselines3.common.base_class")
    return base is not None and isinstance(policy, base.BaseAlgorithm)


def normalising_layers(env: Any) -> list[Any]:
    """Each ``NormalizeObservation`` around an environment, the outermost first."""
    return [layer for layer in layers(env) if isinstance(layer, NormalizeObservation)]


class Normaliser:
    """What a ``VecNormalize`` does to observations, frozen. Its pickle leaves its environments behind."""

    def __init__(self, pickled: bytes) -> None:
        self._pickled = pickled
        state = vars(pickle.loads(pickled))
        self.identity = joblib.hash([state.get(name) for name in ("norm_obs", "obs_rms", "clip_obs", "epsilon")])

    @cached_property
    def apply(self) -> Callable[[Any], Any]:
        return pickle.loads(self._pickled).normalize_obs


@dataclass
class Model:
    """A model's policy. It predicts for a batch of observations, as the environment gives them.

    Attributes:
        stages: a `Normaliser` for each ``VecNormalize`` and a maker of stacks for each ``VecFrameStack``,
            the innermost first.
        observation_space: the one beneath those.
        wrappers: the names of the Gymnasium wrappers that changed its observations or actions.
        statistics: those of each ``NormalizeObservation`` among them, the outermost first.
    """

    policy: Any
    observation_space: gymnasium.Space[Any]
    action_space: gymnasium.Space[Any]
    stages: list[Any] = field(default_factory=list)
    wrappers: list[str] = field(default_factory=list)
    statistics: list[Any] = field(default_factory=list)

    def predict(self, observations: Any, state: Any, episode_start: Any, action_masks: Any) -> tuple[Any, Any]:
        """``state`` is None at the start of an episode, and afterwards what the last call returned."""
        fresh_stacks: dict[int, Any] = {}
        memory, stacks = state or (None, fresh_stacks)
        for place, stage in enumerate(self.stages):
            if isinstance(stage, Normaliser):
                observations = stage.apply(observations)
            elif place in stacks:
                count = len(episode_start)
                observations, _ = stacks[place].update(observations, np.zeros(count, bool), [{}] * count)
            else:
                stacks[place] = stage(len(episode_start))
                observations = stacks[place].reset(observations)
        masks = {"action_masks": action_masks()} if self._takes_masks() else {}
        actions, memory = self.policy.predict(observations, memory, episode_start, deterministic=True, **masks)
        return actions, (memory, stacks)

    def _takes_masks(self) -> bool:
        return "action_masks" in inspect.signature(self.policy.predict).parameters

    def identity(self) -> str:
        """Pickles of tensors hold addresses, and so differ from run to run."""
        network = getattr(self.policy, "policy", self.policy)
        weights = {name: tensor.cpu().numpy() for name, tensor in network.state_dict().items()}
        normalisers = [getattr(stage, "identity", None) for stage in self.stages]
        return str(joblib.hash((repr(network), weights, normalisers, self.statistics)))


def _vector_layers(env: Any) -> Iterator[Any]:
    """A ``VecEnv`` and those that it wraps, the outermost first."""
    while env is not None:
        yield env
        env = vars(env).get("venv")


def _frame_stack(layer: Any) -> Any:
    """A function from the size of a batch to an empty stack like that of a ``VecFrameStack``."""
    stacked = layer.stacked_obs
    parts = getattr(stacked, "sub_stacked_observations", None)
    orders = {key: "first" if part.channels_first else "last" for key, part in (parts or {"": stacked}).items()}
    arguments = stacked.n_stack, layer.venv.observation_space, orders if parts else orders[""]
    kind = type(stacked)
    return lambda count: kind(count, *arguments)


def _take_vector_wrappers(model: Model, env: Any) -> None:
    from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

    for layer in _vector_layers(env):
        inner = vars(layer).get("venv")
        if isinstance(layer, VecNormalize):
            model.stages.insert(0, Normaliser(pickle.dumps(layer)))
        elif isinstance(layer, VecFrameStack):
            model.stages.insert(0, _frame_stack(layer))
            model.observation_space = layer.venv.observation_space
        elif inner is not None and not type(layer).__module__.startswith(_LIBRARIES):
            advice = "If it changes observations or actions, do the same in an object with predict(), and pass that."
            warnings.warn(f"The model trained behind {type(layer).__name__}, which is left out. {advice}", stacklevel=2)


def _take_wrappers(model: Model, env: Any) -> None:
    *_, innermost = _vector_layers(env)
    members = vars(innermost).get("envs") or [None]
    model.wrappers = [
        type(layer).__name__
        for layer in layers(members[0])
        if layer in reshaping_layers(members[0]) or _changes_first_observation(layer)
    ]
    model.statistics = [copy.deepcopy(layer.obs_rms) for layer in normalising_layers(members[0])]


def _changes_first_observation(layer: Any) -> bool:
    """Whether a user's wrapper changes observations without saying so by its class or its space."""
    if type(layer).__module__.startswith(_LIBRARIES) or type(layer).reset is gymnasium.Wrapper.reset:
        return False
    try:
        outer = copy.deepcopy(layer)
        given, _ = outer.reset(seed=0)
        return not data_equivalence(given, outer.env.reset(seed=0)[0])
    except Exception:  # A wrapper that cannot be copied cannot be tried.
        return False


def was_normalised(model: Any) -> bool:
    """Whether the last observation that a model kept shows that it trained behind ``VecNormalize``."""
    original, seen = getattr(model, "_last_original_obs", None), getattr(model, "_last_obs", None)
    if original is None:
        return False
    if seen is None:  # Off-policy models keep an original either way.
        return not hasattr(model, "learning_starts")
    space = model.observation_space
    if isinstance(seen, Mapping):
        return any(seen[key].dtype != original[key].dtype or seen[key][0] not in space[key] for key in seen)
    # Every observation of features has a flag that is exactly 1, and no normalised one does.
    return seen[0] not in space or bool((original == 1).any() and not (seen == 1).any())


def adopt(algorithm: Any) -> Model:
    """A trained ``BaseAlgorithm`` as a `Model`."""
    own_predict = not type(algorithm).predict.__module__.startswith(_LIBRARIES)
    model = Model(algorithm if own_predict else algorithm.policy, algorithm.observation_space, algorithm.action_space)
    if (env := algorithm.get_env()) is not None:
        _take_vector_wrappers(model, env)
        _take_wrappers(model, env)
    if algorithm.get_vec_normalize_env() is None and was_normalised(algorithm):
        raise ValueError(
            "This model trained behind VecNormalize, whose statistics it has lost. Give them back with "
            'model.set_env(VecNormalize.load("vecnormalize.pkl", vec_env)), or pass "model.zip:normaliser=FILE".'
        )
    return model
