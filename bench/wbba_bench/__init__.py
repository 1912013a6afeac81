"""Comparing policies on the same networks, and the ``wbba`` command."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import wbba_env  # noqa: F401  # It registers the ids, and the modules that older pickles name.

if TYPE_CHECKING:
    from wbba_bench.comparison import benchmark
    from wbba_bench.policies.kinds import on_network, on_observation
    from wbba_bench.report.results import Results

__all__ = ["Results", "benchmark", "on_network", "on_observation"]
# These load on first use, so that `wbba --help` answers at once.
_MODULES = {
    "benchmark": "comparison",
    "Results": "report.results",
    "on_network": "policies.kinds",
    "on_observation": "policies.kinds",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'wbba_bench' has no attribute {name!r}")
    return getattr(import_module(f"wbba_bench.{_MODULES[name]}"), name)
