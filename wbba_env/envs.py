"""The environments. Their classes are entry points for registering variants.

An environment of your own declares a `Problem` to be trained on and benchmarked; docs/architecture.md shows how.
"""

import sys

from wbba_env.problems.core.problem import Measure, Problem
from wbba_env.problems.observations.columns import Column
from wbba_env.problems.sequential.envs import AssociationEnv, AssociationVectorEnv, OffloadingEnv, OffloadingVectorEnv
from wbba_env.problems.simultaneous.hetnet import HetNetEnv, HetNetVectorEnv
from wbba_env.problems.simultaneous.snapshot import SnapshotEnv, SnapshotVectorEnv
from wbba_env.problems.traffic.envs import TrafficEnv, TrafficVectorEnv

__all__ = [
    "AssociationEnv",
    "AssociationVectorEnv",
    "Column",
    "HetNetEnv",
    "HetNetVectorEnv",
    "Measure",
    "OffloadingEnv",
    "OffloadingVectorEnv",
    "Problem",
    "SnapshotEnv",
    "SnapshotVectorEnv",
    "TrafficEnv",
    "TrafficVectorEnv",
]

# Specs that users have stored, as in Minari data sets, name these modules as entry points.
for _module in ("hetnet", "sequential", "vector"):
    sys.modules[f"{__name__}.{_module}"] = sys.modules[__name__]
