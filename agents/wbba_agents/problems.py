"""The environments that a configuration trains on."""

import inspect
from typing import Any

from wbba_agents.config import TrainConfig
from wbba_env.envs import ENVIRONMENTS
from wbba_env.toolkit import (
    Hotspots,
    Network,
    NetworkGenerator,
    RadioConfig,
    check_choice,
    generate,
    largest_size,
    make_generator,
    open_source,
)

_NETWORK_ARGUMENTS = ("network", "num_users", "num_small_cells", "config", "layout")


def environment_variants(
    config: TrainConfig, network: Network | NetworkGenerator | None = None
) -> list[dict[str, Any]]:
    """Checked arguments for the environment: one set, or one for each of ``config.variants``."""
    if network is not None and (config.source or config.radio):
        raise ValueError("network replaces the configuration's source and radio settings; leave those out.")
    if config.source:
        network = open_source(config.source, config.radio)
    base = {"config": RadioConfig(**config.radio)} if network is None else {"network": network}
    known = [
        name
        for name in inspect.signature(ENVIRONMENTS[config.env]).parameters
        if name not in ("config", "network", "render_mode", "mobility")
    ]
    variants = []
    for changes in config.variants or [{}]:
        settings = config.environment | changes
        for name in settings:
            check_choice(f"A setting of the {config.env} environment", name, known)
        if isinstance(settings.get("layout"), dict):
            settings["layout"] = Hotspots(**settings["layout"])
        settings |= base
        ENVIRONMENTS[config.env](**settings)
        if settings.get("candidates") == "all":
            settings["candidates"] = max(largest_size(generator_of(settings))[1], 1)
        variants.append(settings)
    return variants


def generator_of(settings: dict[str, Any]) -> NetworkGenerator:
    """The source of networks in an environment's arguments."""
    return make_generator(**{name: settings.get(name) for name in _NETWORK_ARGUMENTS})


def sample_network(settings: dict[str, Any]) -> Network:
    """One network that stands for the source, to record it and to notice when it changes."""
    return generate(generator_of(settings), 0)
