"""Playing one episode of any environment that is built on a problem, whatever wraps it."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import gymnasium
from gymnasium import wrappers

from wbba_env.problems.core.env import ProblemEnv
from wbba_env.problems.core.plain import NetworkEnv
from wbba_env.problems.core.problem import Outcome, Problem
from wbba_env.sources.generators import NetworkGenerator

# Sums of the same rewards, added in another order, differ by less.
_ROUNDING = 1e-9


def layers(env: Any) -> Iterator[Any]:
    """The wrappers of an environment, the outermost first."""
    while isinstance(env, gymnasium.Wrapper):
        yield env
        env = env.env


def reshaping_layers(env: Any) -> list[Any]:
    """The wrappers that change observations or actions, as far as their classes and spaces show."""
    kinds = (gymnasium.ObservationWrapper, gymnasium.ActionWrapper, wrappers.FrameStackObservation)
    return [
        layer
        for layer in layers(env)
        if isinstance(layer, kinds)
        or layer.observation_space != layer.env.observation_space
        or layer.action_space != layer.env.action_space
    ]


def reconfigure(core: Any, **changes: Any) -> None:
    """Change the `Settings` of an unwrapped environment, which then needs a reset. Another's has none to change."""
    if isinstance(core, ProblemEnv):
        core._reconfigure(**changes)


def generator_of(core: Any) -> NetworkGenerator | None:
    """The source of an unwrapped environment's networks, if it is one of ours."""
    if isinstance(core, NetworkEnv):
        return core._generator
    return core._batch.settings.generator if isinstance(core, ProblemEnv) else None


@dataclass
class Log:
    """What an unwrapped environment was given at its last reset, and what it has returned since."""

    reset: dict[str, Any] = field(default_factory=dict)
    infos: list[dict[str, Any]] = field(default_factory=list)
    total_reward: float = 0.0
    ended: bool = False


@contextmanager
def logged(core: Any, forced: dict[str, Any] | None = None) -> Iterator[Log]:
    """Keep a `Log` beneath the wrappers, which may drop infos, skip steps or change rewards.

    ``forced`` replaces whatever arguments they pass to ``reset``, and the settings that they assign.
    """
    log = Log()

    def reset(**kwargs: Any) -> Any:
        vars(log).update(vars(Log(kwargs)))
        if forced:
            vars(core).pop("_pending", None)
        return type(core).reset(core, **forced or kwargs)

    def step(action: Any) -> Any:
        observation, reward, terminated, truncated, info = type(core).step(core, action)
        log.infos.append(dict(info))
        log.total_reward += reward
        log.ended = terminated or truncated
        return observation, reward, terminated, truncated, info

    vars(core).update(reset=reset, step=step)
    try:
        yield log
    finally:
        del core.reset, core.step


def reset_beneath(env: Any, seed: int) -> dict[str, Any]:
    """The arguments that reach the unwrapped environment when the wrapped one is reset."""
    if all(isinstance(layer, wrappers.OrderEnforcing) for layer in layers(env)):
        return {"seed": seed}
    with logged(env.unwrapped) as log:
        env.reset(seed=seed)
    return log.reset


def play(env: Any, act: Callable[[Any], Any], *, force_reset: bool = False, **reset: Any) -> Outcome:
    """Play one episode with ``act``, a function from observation to action.

    With ``force_reset``, the wrappers have no say in which episode it is.
    The outcome is the problem's own. It also has the ``return`` as wrapped, and whether ``rewards_changed``.
    """
    core = env.unwrapped
    total_reward = 0.0
    with logged(core, reset if force_reset else None) as log:
        observation, _ = env.reset(**reset)
        ended = False
        while not ended:
            observation, reward, terminated, truncated, _ = env.step(act(observation))
            total_reward += float(reward)
            ended = terminated or truncated
    if not log.ended:
        raise ValueError(
            f"A wrapper ended the episode after {len(log.infos)} steps, before the problem did, so it has no score. "
            "Shorten episodes with the environment's own arguments, such as periods, not with a time limit."
        )
    outcome = core.problem.outcome(core, log.infos)
    return outcome | {"return": total_reward, "rewards_changed": abs(total_reward - log.total_reward) > _ROUNDING}


class Stopwatch:
    """Adds up the time that a policy spends on its decisions."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._calls = 0

    def timing(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*args: Any, **kwargs: Any) -> Any:
            began = time.perf_counter()
            result = function(*args, **kwargs)
            self.seconds += time.perf_counter() - began
            self._calls += 1
            return result

        return timed

    def seconds_a_decision(self, problem: Problem) -> float:
        """For one association: that of a period, or else of the whole episode."""
        return self.seconds / self._calls if problem.over_time else self.seconds
