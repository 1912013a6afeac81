"""The environment that a policy trained in, as far as it can be told."""

import copy
import pickle
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

import gymnasium
from gymnasium.wrappers import NormalizeObservation

from wbba_agents import Agent
from wbba_bench.scenarios import Scenario
from wbba_env.problems.core.env import BaseEnv
from wbba_env.problems.core.episodes import layers, reshaping_layers
from wbba_env.problems.core.problem import Problem
from wbba_env.problems.core.wrapping import HARMLESS, altering_wrappers, counted_layers, stored_copy, take_episodes
from wbba_env.problems.registry import SHORT_NAMES, find_spec, is_native, problem_of, takes


def normalisers(env: Any) -> list[Any]:
    """Each ``NormalizeObservation`` around an environment, the outermost first."""
    return [layer for layer in layers(env) if isinstance(layer, NormalizeObservation)]


def _our_id(class_names: Sequence[str]) -> str | None:
    ids = (x for x in SHORT_NAMES.values() if str(find_spec(x).entry_point).rpartition(":")[2] in class_names)
    return next(ids, None)


def base_id(core: Any) -> str | None:
    """The id of ours that an unwrapped environment is built on."""
    return _our_id([kind.__name__ for kind in type(core).__mro__]) if isinstance(core, BaseEnv) else None


def id_of(core: Any) -> str | None:
    return core.spec.id if core.spec and core.spec.id in gymnasium.registry else base_id(core)


def own_code(env: Any) -> list[str]:
    """The names of the wrappers that count, and of the environment's class unless it is ours."""
    kinds = map(type, [*counted_layers(env), env.unwrapped])
    return [kind.__name__ for kind in kinds if not kind.__module__.startswith("wbba_env.problems")]


@dataclass
class Training:
    """A saved model tells neither its id nor its wrappers.

    Attributes:
        code: the names in `own_code`.
        altering: those of the wrappers that were seen to change observations, actions or masks.
        unseen: whether some of that code could not be watched.
        stored: the pickle of the environment, if it has code of its own and can be copied.
        statistics: for each environment of the batch, those of each ``NormalizeObservation``.
        one_step: whether its episodes had one step; None if nothing tells.
        doubts: what cannot be told, for a warning.
    """

    env_id: str | None = None
    base_id: str | None = None
    problem: Problem | None = None
    code: list[str] = field(default_factory=list)
    altering: list[str] = field(default_factory=list)
    unseen: bool = False
    stored: bytes | None = None
    statistics: list[list[Any]] = field(default_factory=list)
    one_step: bool | None = None
    doubts: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, envs: Sequence[Any], masks: bool = False) -> Self:
        """From the environments of a batch. ``masks`` says whether the policy reads action masks."""
        env, core = envs[0], envs[0].unwrapped
        statistics = [[copy.deepcopy(layer.obs_rms) for layer in normalisers(each)] for each in envs]
        reshaping = [type(layer).__name__ for layer in reshaping_layers(env)]
        if not isinstance(getattr(core, "problem", None), Problem):
            return cls(code=reshaping, altering=reshaping, statistics=statistics)
        if len({(type(each.unwrapped), *own_code(each)) for each in envs}) > 1:
            return cls(code=["several different environments"], statistics=statistics)
        training = cls(id_of(core), base_id(core), core.problem, own_code(env), statistics=statistics)
        if training.code and training.base_id:
            with suppress(Exception):  # Pickling can fail in any way.
                training.stored = stored_copy(env)
        training.altering = altering_wrappers(env, masks) if training.stored else reshaping
        training.unseen = not training.stored or bool(own_code(core))
        return training

    @classmethod
    def of_agent(cls, agent: Agent) -> Self:
        """From the id that an agent's file names."""
        env_id = agent._spec.env_id
        if env_id not in gymnasium.registry:
            advice = f"Import the module that registers it, or pass env=MODULE:{env_id}."
            return cls(doubts=[f"It trained on {env_id}, and plays without any code of that id. {advice}"])
        if is_native(spec := find_spec(env_id)):
            return cls()
        wanted = {"candidates": agent.candidates, "observation": agent._spec.observation}
        settings = {name: x for name, x in wanted.items() if x and takes(spec, name) and name not in spec.kwargs}
        return cls.of([Scenario(spec, settings).make()])

    @classmethod
    def described(cls, text: str) -> Self:
        """From the ``str`` of an environment in another process."""
        names = re.findall(r"[^<>]+", text.replace(" instance>", ">"))
        env_id = names.pop() if names[-1] in gymnasium.registry else _our_id(names[-1:])
        problem = None
        with suppress(ValueError):
            problem = problem_of(find_spec(env_id or ""))
        code = [name for name in names if name not in HARMLESS and not _our_id([name])]
        return cls(env_id if problem else None, problem=problem, code=code, unseen=True)

    def may_be(self, problem: Problem) -> bool:
        """Whether nothing shows that it trained on another problem."""
        if self.problem is not None:
            return self.problem.name == problem.name
        return self.one_step is None or not (problem.over_time if self.one_step else problem.name == "snapshot")

    def rebuilt(self, scenario: Scenario) -> Any:
        """A copy of the environment, with the episodes of a scenario of its id."""
        assert self.stored is not None
        env = pickle.loads(self.stored)
        core, ours = env.unwrapped, [find_spec(name) for name in SHORT_NAMES]
        given = core.spec.kwargs if core.spec and core.spec.id == getattr(scenario.env, "id", None) else {}
        own = {name: value for name, value in given.items() if not any(takes(spec, name) for spec in ours)}
        if not take_episodes(core, replace(scenario, settings=own | dict(scenario.settings)).make().unwrapped):
            raise ValueError(
                f"its {' and '.join(self.code)} trained at another size. Pass the num_users and num_small_cells "
                "of training, or pass env= a function that makes the environment at this size."
            )
        return env
