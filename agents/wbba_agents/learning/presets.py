"""The tuned training values, and which of them suit an environment."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium
from gymnasium.envs.registration import EnvSpec

from wbba_env.checks import check_choice
from wbba_env.model.config import read_toml
from wbba_env.model.objectives.objective import QOS
from wbba_env.problems.core.env import ProblemEnv
from wbba_env.problems.core.episodes import layers, reshaping_layers
from wbba_env.problems.core.wrapping import pays_own_reward, random_steps
from wbba_env.problems.registry import check_arguments, declared_problem, is_native, takes

PRESETS = Path(__file__).with_name("configs")
# Under qos it pays to send users who cannot be served to a distant, idle cell.
_QOS_CANDIDATES = 5
_TABLES = ("environment", "radio", "source", "hyperparameters")
# The arguments that decide what kind of observation and reward an environment has.
_DECISIVE = ("observation", "backhaul", "objective")


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """``base`` with ``changes``; a table changes key by key."""
    merged = {**base, **changes}
    for name in _TABLES:
        for part in (base, changes):
            if not isinstance(part.get(name, {}), Mapping):
                raise ValueError(f"{name} must be a table of settings, got {part[name]!r}.")
        merged[name] = {**base.get(name, {}), **changes.get(name, {})}
    return merged


def _is_continuous(env: Any) -> bool:
    return isinstance(env.action_space, gymnasium.spaces.Box)


def _fits(policy: str, env: Any) -> bool:
    """Whether a kind of network can read this environment. All but ``dense`` know the layout of its observation."""
    if policy == "dense":
        return True
    reads_raw, core = policy != "rows", env.unwrapped
    if not core.problem.columns or _is_continuous(env):
        return False
    if isinstance(core, ProblemEnv) and core.observation_space.shape != core._batch.observation_space.shape:
        return False
    return not reshaping_layers(env) and reads_raw == isinstance(env.observation_space, gymnasium.spaces.Dict)


def _has_other_reward(spec: EnvSpec, env: Any) -> bool:
    """Whether all users choose at once, for a reward that the problem cannot divide among them."""
    if not hasattr(env.unwrapped, "contributions"):
        return False
    if env.unwrapped.problem.scored_by:
        return True
    return not is_native(spec) and not all(pays_own_reward(env, reward) for _, reward, *_ in random_steps(env))


def _suits_graph(spec: EnvSpec, environment: Mapping[str, Any]) -> bool:
    """The graph network learns from the problem's own credit, which would ignore the rewards of a wrapper."""
    if not (is_native(spec) and takes(spec, "credit")):
        return False
    return (spec.kwargs | dict(environment)).get("observation", "raw") == "raw"


def _sample(spec: EnvSpec, given: Mapping[str, Any]) -> Any:
    """An environment with the kind of observation, action and reward that the configuration gives."""
    check_arguments(spec, given["environment"], f"A setting of the {given['env']} environment")
    settings = {name: x for name, x in given["environment"].items() if name in _DECISIVE}
    padded = {"pad_info": True} if is_native(spec) and takes(spec, "pad_info") else {}
    return gymnasium.make(spec, **settings | padded)


def usual_algorithm(spec: EnvSpec, given: Mapping[str, Any]) -> str:
    """The algorithm of a configuration that names none."""
    graph = given["policy"] == "graph" if "policy" in given else _suits_graph(spec, given["environment"])
    return "reinforce" if graph else "sac" if _is_continuous(_sample(spec, given)) else "ppo"


def _read(stem: str, algo: str) -> dict[str, Any] | None:
    """The values in ``STEM-ALGO.toml``; None if there are none for any algorithm."""
    algos = [
        path.stem.rpartition("-")[2] for path in sorted(PRESETS.glob("*.toml")) if path.stem.rpartition("-")[0] == stem
    ]
    if not algos:
        return None
    check_choice("For this environment and observation, algo", algo, algos)
    return read_toml(PRESETS / f"{stem}-{algo}.toml")


def tuned_values(spec: EnvSpec, given: Mapping[str, Any]) -> dict[str, Any]:
    """The problem's own values if their network fits the environment, and otherwise general ones."""
    env = _sample(spec, given)
    problem = declared_problem(env.unwrapped, spec.id)
    if any(hasattr(layer, "obs_rms") and layer.update_running_mean for layer in layers(env)):
        raise ValueError(
            f"{spec.id} normalises observations by running statistics, which a run folder cannot hold. "
            "Train it with Stable-Baselines3 directly, or register it without that wrapper."
        )
    if given["algo"] == "reinforce":
        if not _suits_graph(spec, given["environment"]):
            raise ValueError(
                "algo reinforce and policy graph need raw observations and each user's credit, which only "
                f"--env snapshot and noisy-snapshot give, without wrappers. Use algo ppo for {given['env']}."
            )
        return read_toml(PRESETS / "graph-reinforce.toml")
    if given.get("policy") == "graph":
        raise ValueError(f"policy graph trains only with algo reinforce, got {given['algo']}.")
    stem = problem.name
    if problem.scored_by and isinstance(env.action_space, gymnasium.spaces.Discrete) and given["algo"] == "ppo":
        stem = "objective"
    own = _read(stem, given["algo"]) or _read("control" if _is_continuous(env) else "rows", given["algo"]) or {}
    policy = given.get("policy", own.get("policy", "rows"))
    if not _fits(policy, env):
        if "policy" in given:
            raise ValueError(f"policy {policy} cannot read the observations of {spec.id}; use policy = dense.")
        policy = "dense"
    if "policy" not in given and policy == "rows" and _has_other_reward(spec, env):
        policy = "dense"
    values = own if policy == own.get("policy", "rows") else _read(policy, given["algo"]) or {}
    by_cell = problem.rewards_by_cell and is_native(spec) and policy == "rows"
    if given.get("credit") == "cell" and not by_cell:
        raise ValueError(f"credit must be episode for {given['env']}, whose rewards do not split by cell.")
    if values.get("credit") == "cell" and (not by_cell or env.unwrapped.backhaul == "unified"):
        values["credit"] = "episode"
    if stem == "objective" and problem.scored_by and problem.scored_by.kind == QOS and is_native(spec):
        values["environment"] = {"candidates": spec.kwargs.get("candidates", _QOS_CANDIDATES)}
    return values
