"""The environments that a configuration trains on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import gymnasium
from gymnasium.envs.registration import EnvSpec

from wbba_agents.learning.config import TrainConfig
from wbba_env import Network, NetworkGenerator
from wbba_env.files.sources import open_source
from wbba_env.problems.core.episodes import generator_of, reshaping_layers
from wbba_env.problems.core.problem import Problem
from wbba_env.problems.registry import check_arguments, find_spec, problem_of, takes
from wbba_env.sources.generators import largest_size


@dataclass(frozen=True)
class Variants:
    """An id, with one set of checked arguments for each of a configuration's variants."""

    spec: EnvSpec
    problem: Problem
    settings: list[dict[str, Any]]

    def offered(self, defaults: Mapping[str, Any]) -> dict[str, Any]:
        """Those of ``defaults`` that the id takes, and does not fix itself."""
        return {name: x for name, x in defaults.items() if takes(self.spec, name) and name not in self.spec.kwargs}

    def make(self, i: int = 0) -> Any:
        """A single environment of variant ``i``, counting round."""
        settings = self.offered({"pad_info": True}) | self.settings[i % len(self.settings)]
        return gymnasium.make(self.spec, disable_env_checker=True, **settings)

    def sample_network(self) -> Network:
        """One network that stands for the source, to record it and to notice when it changes."""
        env = self.make()
        env.reset(seed=0)
        return env.unwrapped.network


def environment_variants(config: TrainConfig, network: Network | NetworkGenerator | None = None) -> Variants:
    """Check a configuration against its environment."""
    if network is not None and (config.source or config.radio):
        raise ValueError("network replaces the configuration's source and radio settings; leave those out.")
    if config.source:
        network = open_source(config.source, config.radio)
    spec = find_spec(config.env)
    variants = Variants(spec, problem_of(spec), [])
    for changes in config.variants or [{}]:
        settings = config.environment | changes
        check_arguments(spec, settings, f"A setting of the {config.env} environment")
        if network is not None:
            settings["network"] = network
        elif config.radio:
            settings["config"] = config.radio | settings.get("config", {})
        variants.settings.append(settings)
        env = variants.make(-1)
        core = env.unwrapped
        if (generator := generator_of(core)) and core.candidates == "all" and not reshaping_layers(env):
            settings["candidates"] = max(largest_size(generator)[1], 1)
    return variants
