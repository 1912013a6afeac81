"""Cell association and wireless backhaul bandwidth allocation as Gymnasium environments.

Importing this package registers the ``WBBA/`` environment ids.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import gymnasium

from wbba_env.columns import COLUMNS
from wbba_env.config import RadioConfig
from wbba_env.seeds import network_seed

if TYPE_CHECKING:
    from wbba_env.allocation import Allocation
    from wbba_env.generators import FixedSites, NetworkGenerator
    from wbba_env.layouts import Hotspots
    from wbba_env.mobility import MobilityModel, RandomWaypoint
    from wbba_env.network import Network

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
    "Allocation": "allocation",
    "FixedSites": "generators",
    "Hotspots": "layouts",
    "MobilityModel": "mobility",
    "Network": "network",
    "NetworkGenerator": "generators",
    "RandomWaypoint": "mobility",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'wbba_env' has no attribute {name!r}")
    return getattr(import_module(f"wbba_env.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


def _register(name: str, module: str, *, batched: bool) -> None:
    if f"WBBA/{name}-v0" not in gymnasium.registry:
        gymnasium.register(
            f"WBBA/{name}-v0",
            entry_point=f"wbba_env.envs.{module}:{name}Env",
            vector_entry_point=f"wbba_env.envs.vector:{name}VectorEnv" if batched else None,
        )


_register("Association", "sequential", batched=True)
_register("Offloading", "sequential", batched=True)
_register("HetNet", "hetnet", batched=False)
