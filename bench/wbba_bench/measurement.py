"""Running one policy on some of a scenario's networks."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from inspect import signature
from typing import Any

import numpy as np

from wbba_agents import Agent
from wbba_baselines import ReferencePolicy, solve
from wbba_baselines.handovers import RULES
from wbba_bench.contenders import Contender
from wbba_env.envs import ENVIRONMENTS, HetNetEnv
from wbba_env.toolkit import COLUMNS, Allocation, Arrays, Floats, Network, NetworkGenerator, generate, network_seed

_warmed: set[tuple[str, str, str]] = set()


@dataclass(frozen=True)
class Scenario:
    """A set of networks and the rules under which they are played.

    Attributes:
        env: ``hetnet``, or else the environment in which a user's ``predict`` object plays.
        candidates: those offered to a user's ``predict`` object.
        motion: the arguments of ``WBBA/HetNet-v0`` that concern time.
    """

    generator: NetworkGenerator
    backhaul: str
    seed: int
    split: str = "test"
    env: str = "offloading"
    candidates: int | str = 2
    motion: tuple[tuple[str, Any], ...] = ()

    def network(self, index: int) -> Network:
        return generate(self.generator, network_seed(self.split, index, self.seed))


def check_fit(contender: Contender, env: str) -> None:
    """Refuse a policy that cannot play this kind of scenario."""
    policy = contender.policy
    over_time = policy in RULES if isinstance(policy, str) else isinstance(policy, Agent) and policy.env == "hetnet"
    if env != "hetnet" and over_time:
        raise ValueError(f"{contender.label} acts over time; compare it with wbba bench --env hetnet.")
    if env != "hetnet" and "count_handovers" in contender.settings:
        raise ValueError("count_handovers is a setting for wbba bench --env hetnet.")


def _play(policy: Any, network: Network, scenario: Scenario) -> Any:
    """The association that a ``predict`` object reaches. If it has spaces, they pick the environment."""
    name, candidates = scenario.env, scenario.candidates
    if actions := getattr(getattr(policy, "action_space", None), "n", None):
        shape = getattr(getattr(policy, "observation_space", None), "shape", None)
        for fitting in (env for env in ("association", "offloading") if shape == (actions * len(COLUMNS[env]),)):
            name, candidates = fitting, int(actions) - 1
    env = ENVIRONMENTS[name](network=network, backhaul=scenario.backhaul, candidates=candidates)
    (observation, info), act = env.reset(), _actor(policy)
    while not info:
        observation, _, _, _, info = env.step(act(observation, env))
    return info["association"]


def _actor(policy: Any) -> Callable[[Any, Any], Any]:
    """One episode's calls of ``predict``, with whichever of Stable-Baselines3's arguments it takes."""
    taken, memory = signature(policy.predict).parameters, {"state": None, "episode_start": np.ones(1, bool)}

    def act(observation: Any, env: Any) -> Any:
        offered = (
            memory | {"deterministic": True} | ({"action_masks": env.action_masks()} if "action_masks" in taken else {})
        )
        result = policy.predict(observation, **{name: value for name, value in offered.items() if name in taken})
        action, memory["state"] = result if isinstance(result, tuple) else (result, None)
        memory["episode_start"] = np.zeros(1, bool)
        return action

    return act


def decide(contender: Contender, network: Network, scenario: Scenario) -> Allocation:
    """A contender's allocation for one snapshot. Only the association is taken from a user's policy."""
    policy = contender.policy
    if isinstance(policy, str):
        return solve(network, policy, scenario.backhaul, **contender.settings)
    if isinstance(policy, Agent):
        return policy.solve(network, scenario.backhaul)
    answer = _play(policy, network, scenario) if hasattr(policy, "predict") else policy(network)
    return network.allocate(getattr(answer, "association", answer), scenario.backhaul)


def _jain(rates: Floats) -> float:
    return float(rates.sum() ** 2 / (len(rates) * (rates**2).sum()))


def _snapshot(contender: Contender, scenario: Scenario, index: int) -> dict[str, Any]:
    network = scenario.network(index)
    _ = network.link_rates  # Part of the network, not of any policy's time.
    began = time.perf_counter()
    result = decide(contender, network, scenario)
    seconds, bound = time.perf_counter() - began, getattr(result, "upper_bound", None)
    return {
        "sum_log_rate": result.sum_log_rate,
        "upper_bound": np.nan if bound is None else bound,
        "small_cell_users": np.count_nonzero(result.association),
        "jain": _jain(result.rates),
        "handovers_per_user": np.nan,
        "seconds": seconds,
        "rates": result.rates,
    }


def _period_actor(contender: Contender, env: HetNetEnv, scenario: Scenario) -> Callable[[Any, Any], Any]:
    policy = contender.policy
    if isinstance(policy, str):
        return _actor(ReferencePolicy(policy, env, **contender.settings))
    if _sees_periods(policy):
        return _actor(policy)

    def rerun(observation: Any, env: Any) -> Any:
        association = decide(contender, env.network, scenario).association
        return (env.decision.offered == association[:, None]).argmax(axis=1)

    return rerun


def _sees_periods(policy: Any) -> bool:
    return policy.env == "hetnet" if isinstance(policy, Agent) else hasattr(policy, "predict")


def _trajectory(contender: Contender, scenario: Scenario, index: int) -> dict[str, Any]:
    """Means over one episode's periods."""
    policy, candidates = contender.policy, scenario.candidates
    if not _sees_periods(policy):
        candidates = max(scenario.network(index).num_small_cells, 1)
    elif isinstance(policy, Agent):
        candidates = policy.candidates
    env = HetNetEnv(
        network=scenario.generator, backhaul=scenario.backhaul, candidates=candidates, **dict(scenario.motion)
    )
    observation, _ = env.reset(seed=network_seed(scenario.split, index, scenario.seed))
    act, seconds, infos = _period_actor(contender, env, scenario), 0.0, []
    for _period in range(env.periods):
        began = time.perf_counter()
        action = act(observation, env)
        seconds += time.perf_counter() - began
        observation, _, _, _, info = env.step(action)
        infos.append(info)
    return {
        "sum_log_rate": np.mean([info["sum_log_rate"] for info in infos]),
        "upper_bound": np.nan,
        "small_cell_users": np.mean([np.count_nonzero(info["association"]) for info in infos]),
        "jain": np.mean([_jain(info["rates"]) for info in infos]),
        "handovers_per_user": np.mean([info["handovers"] for info in infos]) / env.num_users,
        "seconds": seconds / env.periods,
        "rates": np.concatenate([info["rates"] for info in infos]),
    }


def _warm_up(contender: Contender, scenario: Scenario) -> None:
    """Load a built-in policy's kernels before it is timed."""
    name = contender.policy if isinstance(contender.policy, str) else "agent"
    key = name, scenario.env, scenario.backhaul
    if contender.is_users_own or name == "bonmin" or key in _warmed:
        return
    _warmed.add(key)
    tiny = Scenario(
        lambda seed: Network.random(4, 2, seed), scenario.backhaul, 0, env=scenario.env, motion=(("periods", 1),)
    )
    (_trajectory if scenario.env == "hetnet" else _snapshot)(contender, tiny, 0)


def measure(contender: Contender, scenario: Scenario, indices: range) -> Arrays:
    """One value per network under each name, except ``rates``, which holds every user's."""
    try:
        _warm_up(contender, scenario)
        records = [(_trajectory if scenario.env == "hetnet" else _snapshot)(contender, scenario, i) for i in indices]
    except ValueError as error:
        raise ValueError(f"Policy {contender.label}: {error}") from error
    arrays = {name: np.array([record[name] for record in records], float) for name in records[0] if name != "rates"}
    return arrays | {"rates": np.concatenate([record["rates"] for record in records])}
