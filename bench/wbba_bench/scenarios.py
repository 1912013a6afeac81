"""Where policies are compared: an environment, its arguments and a set of episodes."""

import copy
import inspect
import itertools
import json
import pickle
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import cloudpickle
import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec

from wbba_env import network_seed
from wbba_env.model.config import deployment_settings, stored_settings
from wbba_env.problems.core.episodes import generator_of, layers
from wbba_env.problems.core.problem import Problem
from wbba_env.problems.registry import SHORT_NAMES, check_arguments, declared_problem, find_spec, short_name, takes
from wbba_env.sources.generators import random_networks

Maker = Callable[..., gymnasium.Env[Any, Any]]
EnvLike = str | Maker | gymnasium.Env[Any, Any]
NOISE = "measurement_noise_db"
DEFAULT_ENV = "offloading"
# These are taken whole, and a description has them through the networks that they give.
_NEVER_A_GRID = ("config", "layout", "network", "mobility", "candidates", "controls")


@dataclass(frozen=True)
class Scenario:
    """Episode i is the one that the environment starts from ``network_seed(split, i, seed)``.

    Attributes:
        given: whether the user chose the environment. If not, a model brings its own.
        original: the user's own environment object, of which ``env`` makes copies.
    """

    env: EnvSpec | Maker
    settings: Mapping[str, Any] = field(default_factory=dict)
    seed: int = 0
    split: str = "test"
    given: bool = True
    original: Any = None

    def make(self) -> Any:
        if not isinstance(self.env, EnvSpec):
            env = self.env(**self.settings)
            for layer in layers(env):
                if hasattr(layer, "obs_rms"):  # These statistics may be the user's own, and playing would change them.
                    layer.obs_rms = copy.deepcopy(layer.obs_rms)
            return env
        try:
            return gymnasium.make(self.env, disable_env_checker=True, **self.settings)
        except TypeError as error:  # An argument that the id's class passes on, and that nothing takes.
            raise ValueError(str(error).partition(" was raised from")[0]) from error

    def episode_seed(self, index: int) -> int:
        return network_seed(self.split, index, self.seed)

    @property
    def is_ours(self) -> bool:
        """Whether the environment is one of this project's ids, with no code of the user's around it."""
        return isinstance(self.env, EnvSpec) and self.env.id in SHORT_NAMES.values()

    @cached_property
    def sample(self) -> Any:
        """An environment at the start of the first episode, to ask questions of."""
        env = self.make()
        declared_problem(env.unwrapped, f"{env}")
        env.reset(seed=self.episode_seed(0))
        return env

    @property
    def problem(self) -> Problem:
        return self.sample.unwrapped.problem

    @property
    def noise_db(self) -> float:
        return getattr(self.sample.unwrapped, NOISE, 0.0)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("sample", "original")}


def _name_of(value: Any) -> str:
    """A function's name, or that of an object's class."""
    return getattr(value, "__name__", type(value).__name__)


def env_name(env: EnvLike) -> str:
    """What results call an environment."""
    if isinstance(env, str):
        return short_name(env)
    return str(env) if isinstance(env, gymnasium.Env) else _name_of(env)


def _check_settings(env: EnvSpec | Maker, name: str, settings: Mapping[str, Any]) -> None:
    if not isinstance(env, EnvSpec):
        try:
            inspect.signature(env).bind(**settings)
        except TypeError as error:
            raise ValueError(
                f"env cannot be made with the settings given ({error}). "
                "Set them where the environment is made, or pass a function that takes them."
            ) from None
        return
    for setting in settings:
        homes = [home for home in SHORT_NAMES if not takes(env, setting) and takes(find_spec(home), setting)]
        if homes:
            raise ValueError(f"{setting} is a setting of env {' or '.join(homes)}, not of {name}.")
    check_arguments(env, settings, f"A setting of env {name}")


def _copies_of(env: Any) -> Maker:
    try:
        stored = cloudpickle.dumps(env)
    except Exception as error:  # Pickling can fail in any way.
        raise ValueError(f"env cannot be copied ({error}). Pass a function that makes a new one each time.") from None
    return lambda: pickle.loads(stored)


def _own_maker(function: Maker, settings: Mapping[str, Any]) -> tuple[Maker, Any]:
    """``function``; or if it returns the same environment each time, a maker of copies and that environment."""
    with closing(_single(function(**settings))) as first:
        if function(**settings).unwrapped is not first.unwrapped:
            return function, None
        return partial(_ignoring_settings, _copies_of(first)), first


def _ignoring_settings(make: Maker, **settings: Any) -> Any:
    return make()


def _single(env: Any) -> Any:
    if not isinstance(env, gymnasium.Env):
        raise ValueError(
            f"env must be an id, a single Gymnasium environment or a function that returns one; got "
            f"{type(env).__name__}. A model brings its own VecNormalize, and a policy for one user plays --env hetnet."
        )
    return env


def _values(name: str, value: Any) -> list[Any]:
    """The values of one axis of the grid."""
    if name == "objective" and isinstance(value, list | tuple):
        raise ValueError("One table has one objective, so objective cannot be a list. Benchmark each alone.")
    several = isinstance(value, Sequence | np.ndarray) and not isinstance(value, str) and name not in _NEVER_A_GRID
    values = np.asarray(value).tolist() if isinstance(value, np.ndarray) else list(value) if several else [value]
    if not values:
        raise ValueError(f"{name} must hold at least one value.")
    return values


def grid(settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Each combination of the ``settings`` that have several values. Those that are None are left out."""
    axes = {name: _values(name, value) for name, value in settings.items() if value is not None}
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def make_scenarios(
    env: EnvLike, settings: Mapping[str, Any], seed: int, split: str, given: bool = True
) -> list[Scenario]:
    """One for each point of the `grid`."""
    source = find_spec(env) if isinstance(env, str) else env if callable(env) else _copies_of(_single(env))
    scenarios = []
    for chosen in grid(settings):
        _check_settings(source, env_name(env), chosen)
        maker, original = (source, None) if isinstance(source, EnvSpec) else _own_maker(source, chosen)
        scenarios.append(
            Scenario(maker, chosen, seed, split, given, env if isinstance(env, gymnasium.Env) else original)
        )
    return scenarios


def _plain(value: Any) -> Any:
    """A setting as JSON holds it; a function or an object stands as its name."""
    return json.loads(json.dumps(value, default=lambda x: x.tolist() if hasattr(x, "tolist") else _name_of(x)))


def _sizes(core: Any) -> dict[str, Any]:
    """The numbers of small cells and users; a range where they vary."""
    random = random_networks(generator_of(core))
    sizes = {}
    for name in ("num_small_cells", "num_users"):
        low, high = getattr(random, name) if random else (0, 0)
        sizes[name] = getattr(core.network, name) if low == high else [low, high]
    return sizes


def _further_settings(scenario: Scenario) -> dict[str, Any]:
    """What was set, beyond the size and what the problem describes itself."""
    core = scenario.sample.unwrapped
    described = ("num_small_cells", "num_users", "backhaul", *scenario.problem.describe(core), *_NEVER_A_GRID)
    noise = {NOISE: scenario.noise_db} if scenario.noise_db or NOISE in scenario.settings else {}
    given = {name: _plain(value) for name, value in scenario.settings.items() if name not in described}
    return given | deployment_settings(core.network.config) | noise


def describe(scenario: Scenario) -> dict[str, Any]:
    """The settings that a scenario's rows carry."""
    core = scenario.sample.unwrapped
    return _sizes(core) | {"backhaul": core.backhaul} | scenario.problem.describe(core) | _further_settings(scenario)


def identify(scenario: Scenario) -> dict[str, Any]:
    """What tells a scenario's networks and objective from others of the same description."""
    core = scenario.sample.unwrapped
    first = core.network
    identity: dict[str, Any] = {"radio": stored_settings(first.config), "first_network": first.fingerprint}
    objective = scenario.problem.scored_by
    if objective and objective.function:  # Two functions may have one name, as all lambdas do.
        identity["first_value"] = objective(objective.allocate(first, first.sinr.argmax(axis=0), core.backhaul))
    return identity


def title(problem: Problem, described: Mapping[str, Any], further: Mapping[str, Any]) -> str:
    """A description in words."""
    cells, users = (" to ".join(map(str, np.atleast_1d(described[name]))) for name in ("num_small_cells", "num_users"))
    parts = [f"{cells} small cells", f"{users} users", described["backhaul"]]
    if problem.caption:
        parts.append(problem.caption(described))
    parts += [f"{value:g} dB of noise" if name == NOISE else f"{name}={value}" for name, value in further.items()]
    return ", ".join(parts)


def title_of(scenario: Scenario) -> str:
    return title(scenario.problem, describe(scenario), _further_settings(scenario))
