"""The environments. Their classes are entry points for registering variants."""

import sys

from wbba_env.problems.periods.hetnet import HetNetEnv
from wbba_env.problems.sequential.envs import AssociationEnv, OffloadingEnv
from wbba_env.problems.vector import AssociationVectorEnv, OffloadingVectorEnv

__all__ = ["AssociationEnv", "AssociationVectorEnv", "HetNetEnv", "OffloadingEnv", "OffloadingVectorEnv"]

ENVIRONMENTS = {"association": AssociationEnv, "offloading": OffloadingEnv, "hetnet": HetNetEnv}

# Specs that users have stored, as in Minari data sets, name these modules as entry points.
for _module in ("hetnet", "sequential", "vector"):
    sys.modules[f"{__name__}.{_module}"] = sys.modules[__name__]
