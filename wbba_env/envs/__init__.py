"""The environments. Their classes are entry points for registering variants."""

from wbba_env.envs.hetnet import HetNetEnv
from wbba_env.envs.sequential import AssociationEnv, OffloadingEnv
from wbba_env.envs.vector import AssociationVectorEnv, OffloadingVectorEnv

__all__ = ["AssociationEnv", "AssociationVectorEnv", "HetNetEnv", "OffloadingEnv", "OffloadingVectorEnv"]

ENVIRONMENTS = {"association": AssociationEnv, "offloading": OffloadingEnv, "hetnet": HetNetEnv}
