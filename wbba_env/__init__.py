"""Cell association and wireless backhaul bandwidth allocation as Gymnasium environments.

Importing this package registers the ``WBBA/`` environment ids.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import gymnasium

from wbba_env.model.config import RadioConfig
from wbba_env.problems.columns import COLUMNS
from wbba_env.sources.seeds import network_seed

if TYPE_CHECKING:
    from wbba_env.model.allocation import Allocation
    from wbba_env.model.layouts import Hotspots
    from wbba_env.model.network import Network
    from wbba_env.sources.generators import FixedSites, NetworkGenerator
    from wbba_env.sources.mobility import MobilityModel, RandomWaypoint

__version__ = "0.1.0"
__all__ = [
    "COLUMNS",
    "Allocation",
    "FixedSites",
    "Hotspots",
    "MobilityModel",
    "Network",
    "NetworkGenerator",
    "RadioConfig",
    "RandomWaypoint",
    "network_seed",
]

# These load on first use, because importing numba takes longer than everything else together.
_MODULES = {
    "Allocation": "model.allocation",
    "FixedSites": "sources.generators",
    "Hotspots": "model.layouts",
    "MobilityModel": "sources.mobility",
    "Network": "model.network",
    "NetworkGenerator": "sources.generators",
    "RandomWaypoint": "sources.mobility",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'wbba_env' has no attribute {name!r}")
    return getattr(import_module(f"wbba_env.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _register(name: str, *, batched: bool) -> None:
    if f"WBBA/{name}-v0" not in gymnasium.registry:
        gymnasium.register(
            f"WBBA/{name}-v0",
            entry_point=f"wbba_env.envs:{name}Env",
            vector_entry_point=f"wbba_env.envs:{name}VectorEnv" if batched else None,
        )


_register("Association", batched=True)
_register("Offloading", batched=True)
_register("HetNet", batched=False)
