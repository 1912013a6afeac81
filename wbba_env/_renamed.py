"""Modules under the names that earlier releases gave them, since users' pickles and stored specs hold those names."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A package's entry also covers its modules.
_MODULES = {
    "wbba_agents.agent": "wbba_agents.inference.agent",
    "wbba_agents.config": "wbba_agents.learning.config",
    "wbba_agents.dense": "wbba_agents.algorithms.dense",
    "wbba_agents.form": "wbba_agents.inference.spec",
    "wbba_agents.graph": "wbba_agents.algorithms.graph",
    "wbba_agents.loading": "wbba_agents.inference.loading",
    "wbba_agents.rows": "wbba_agents.algorithms.rows",
    "wbba_agents.vec_env": "wbba_agents.learning.vec_env",
    "wbba_baselines.arrivals": "wbba_baselines.traffic",
    "wbba_baselines.arrivals.players": "wbba_baselines.traffic.policies",
    "wbba_baselines.handovers": "wbba_baselines.online.handovers",
    "wbba_baselines.noise": "wbba_baselines.static.noise",
    "wbba_bench.layout": "wbba_bench.report.schema",
    "wbba_bench.results": "wbba_bench.report.results",
    "wbba_env.files.users": "wbba_env.files.sites.users",
    "wbba_env.model.channel": "wbba_env.model.links.channel",
    "wbba_env.model.serving": "wbba_env.model.file_traffic.serving",
    "wbba_env.model.traffic": "wbba_env.model.file_traffic.traffic",
    "wbba_env.problems.base": "wbba_env.problems.core.env",
    "wbba_env.problems.columns": "wbba_env.problems.observations.columns",
    "wbba_env.problems.decision": "wbba_env.problems.core.decision",
    "wbba_env.problems.fairness": "wbba_env.problems.core.sum_log_rate",
    "wbba_env.problems.late_batch": "wbba_env.problems.core.late_batch",
    "wbba_env.problems.periods": "wbba_env.problems.simultaneous",
    "wbba_env.problems.problem": "wbba_env.problems.core.problem",
    "wbba_env.problems.vector": "wbba_env.problems.core.vector",
    "wbba_env.sources.replay": "wbba_env.sources.trace_playback",
}
_CLASSES = {"Form": "AgentSpec", "Layout": "ReportSchema", "Replay": "TracePlayback"}


def _present_name(module: str) -> str | None:
    package, _, last = module.rpartition(".")
    return _MODULES.get(module) or (f"{_MODULES[package]}.{last}" if package in _MODULES else None)


class _Finder(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if _present_name(name) else None

    def exec_module(self, module: ModuleType) -> None:
        present = import_module(str(_present_name(module.__name__)))
        vars(module)["__getattr__"] = lambda name: getattr(present, _CLASSES.get(name) or name)


def keep_former_modules() -> None:
    sys.meta_path.append(_Finder())
