"""Scoring checkpoints on validation networks, which neither training nor the benchmark uses."""

from typing import Any

import numpy as np

from wbba_agents.agent import Agent
from wbba_agents.config import TrainConfig
from wbba_agents.problems import generator_of
from wbba_baselines import ReferencePolicy, solve
from wbba_env.envs import HetNetEnv
from wbba_env.toolkit import NEVER, Batch, generate, network_seed

_REFERENCES = ("sinr", "offloading", "distributed", "lookahead", "optimum")
_HETNET_REFERENCES = ("sinr", "a3", "offloading", "lookahead", "optimum")


class Validation:
    """Mean sum log-rates on the first ``config.validation_networks`` validation networks."""

    def __init__(self, config: TrainConfig, variants: list[dict[str, Any]]) -> None:
        self._env, self._variants = config.env, variants
        self._seeds = [network_seed("validation", i) for i in range(config.validation_networks)]

    def references(self) -> dict[str, float]:
        """Of the reference policies that the learning curve shows."""
        settings = self._variants[0]
        backhaul = settings.get("backhaul", "per_cell")
        # A line on a plot needs no proof to six digits, and a loose one keeps the wait short.
        options: dict[str, Any] = {"optimum": {"gap": 0.001, "time_limit": 2.0}}
        if self._env == "hetnet":
            return {
                name: self._over_time(
                    lambda env, name=name: ReferencePolicy(name, env, **options.get(name, {})), candidates="all"
                )
                for name in _HETNET_REFERENCES
            }
        generator = generator_of(settings)
        totals = dict.fromkeys(_REFERENCES, 0.0)
        for seed in self._seeds:
            network = generate(generator, seed)
            for name in totals:
                totals[name] += solve(network, name, backhaul, **options.get(name, {})).sum_log_rate
        return {name: total / len(self._seeds) for name, total in totals.items()}

    def evaluate(self, agent: Agent) -> float:
        if self._env == "hetnet":
            return self._over_time(lambda env: agent)
        batch = Batch(self._env, len(self._seeds), NEVER, **self._variants[0])
        observations = batch.blank_observations()
        for i, seed in enumerate(self._seeds):
            batch.begin(i, seed, None, observations)
        while not batch.finished.all():
            observations = batch.step(agent.predict(observations.reshape(batch.num_envs, -1))[0])[0]
        return float(batch.episodes["final_value"].mean())

    def _over_time(self, make_policy: Any, **changes: Any) -> float:
        rewards = []
        for i, seed in enumerate(self._seeds):
            env = HetNetEnv(**self._variants[i % len(self._variants)] | changes)
            policy, observation = make_policy(env), env.reset(seed=seed)[0]
            for _ in range(env.periods):
                observation, reward, *_ = env.step(policy.predict(observation)[0])
                rewards.append(reward)
        return float(np.mean(rewards))
