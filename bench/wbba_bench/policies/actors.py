"""From a user's policy to a function that takes one episode's decisions."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from wbba_bench.policies.models import Model
from wbba_env.checks import Ints
from wbba_env.problems.observations.raw import split_users

Act = Callable[[Any], Any]
_OBSERVATION_NAMES = ("observation", "obs")
_ABOUT_TIME = ("present", "episode_start")


def _parameters(function: Any) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(function).parameters
    except ValueError:  # Compiled functions may have no signature.
        return {}


def names_an_observation(function: Any) -> bool:
    return next(iter(_parameters(function)), None) in _OBSERVATION_NAMES


def _masks(env: Any) -> Any:
    return np.asarray(env.get_wrapper_attr("action_masks")())


def _as_batch(observations: list[Any]) -> Any:
    if isinstance(observations[0], Mapping):
        return {key: np.stack([each[key] for each in observations]) for key in observations[0]}
    return np.stack(observations)


def _model_actor(model: Model, env: Any, per_user: bool) -> Act:
    count = len(env.action_space.nvec) if per_user else 1
    state = None

    def act(observation: Any) -> Any:
        nonlocal state
        batch = _as_batch(split_users(observation, count) if per_user else [observation])
        starts = np.full(count, state is None)
        actions, state = model.predict(batch, state, starts, lambda: _masks(env).reshape(count, -1))
        return actions if per_user else actions[0]

    return act


def _plain_actor(policy: Any, masks: Callable[[], Any]) -> Act:
    """Calls of ``predict``, or of a function, with whichever of Stable-Baselines3's arguments it takes."""
    predict = getattr(policy, "predict", policy)
    taken = _parameters(predict)
    memory: dict[str, Any] = {"state": None, "episode_start": np.ones(1, bool), "deterministic": True}

    def act(observation: Any) -> Any:
        offered = memory | ({"action_masks": masks()} if "action_masks" in taken else {})
        result = predict(observation, **{name: value for name, value in offered.items() if name in taken})
        action, memory["state"] = result if isinstance(result, tuple) else (result, None)
        memory["episode_start"] = np.zeros(1, bool)
        return action

    return act


def observing_actor(policy: Any, env: Any, per_user: bool) -> Act:
    """For a policy that reads observations. With ``per_user``, each user asks it alone, with a state of its own."""
    if isinstance(policy, Model):
        return _model_actor(policy, env, per_user)
    if not per_user:
        return _plain_actor(policy, partial(_masks, env))
    count = len(env.action_space.nvec)

    def own_masks(user: int) -> Any:
        return _masks(env).reshape(count, -1)[user]

    actors = [_plain_actor(policy, partial(own_masks, user)) for user in range(count)]

    def act(observation: Any) -> Any:
        return np.array(
            [np.squeeze(ask(own)) for ask, own in zip(actors, split_users(observation, count), strict=True)]
        )

    return act


def planned_association(function: Any, core: Any, episode_start: bool) -> Ints:
    """What a function of the measured network answers, checked.

    It is also given ``present`` and ``episode_start``: by name, or else in that order if it needs more arguments.
    """
    offered = dict(zip(_ABOUT_TIME, (np.array(core.association), episode_start), strict=True))
    _, *others = _parameters(function).values() or [None]
    named = {p.name: offered[p.name] for p in others if p and p.name in offered and p.kind is not p.POSITIONAL_ONLY}
    needed = [p for p in others if p and p.default is p.empty and p.kind < p.VAR_POSITIONAL]
    if any(p.name not in named for p in needed):
        answer = function(core.measured_network, *list(offered.values())[: len(needed)])
    else:
        answer = function(core.measured_network, **named)
    return core.network.allocate(getattr(answer, "association", answer), core.backhaul).association
