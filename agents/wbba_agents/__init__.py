"""Learned policies: load one, or train one with Stable-Baselines3.

Loading and running an agent needs only NumPy. `train` and `make_vec_env` need the extra ``agents``.
"""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gymnasium.vector import AutoresetMode

from wbba_agents.inference.agent import Agent
from wbba_agents.inference.loading import SHIPPED_AGENTS, load_agent
from wbba_agents.learning.config import TrainConfig
from wbba_env import Network, NetworkGenerator
from wbba_env.checks import require
from wbba_env.problems.core.vector import PaddingVectorEnv
from wbba_env.problems.registry import find_spec, make_batch

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

__all__ = ["SHIPPED_AGENTS", "Agent", "TrainConfig", "load_agent", "make_vec_env", "train"]


def train(
    config: TrainConfig,
    out: str | PathLike[str],
    *,
    resume: bool = False,
    overwrite: bool = False,
    network: Network | NetworkGenerator | None = None,
    progress: bool = False,
) -> Agent:
    """Train into the run folder ``out``, and return the agent that did best on the validation networks.

    ``resume`` goes on from the folder's last checkpoint, or starts if there is none. ``network`` replaces
    the random networks.
    """
    require("stable_baselines3", "agents")
    from wbba_agents.learning.training import run_training

    return run_training(config, Path(out), resume, overwrite, network, progress)


def make_vec_env(env: str = "offloading", num_envs: int = 64, **settings: Any) -> "VecEnv":
    """A natively batched Stable-Baselines3 ``VecEnv`` of an id, or of a short name such as ``offloading``."""
    require("stable_baselines3", "agents")
    from wbba_agents.learning.vec_env import BatchesVecEnv

    spec = find_spec(env)
    batch = make_batch(spec, num_envs, AutoresetMode.DISABLED, **settings)
    trim = isinstance(batch, PaddingVectorEnv) and not (spec.kwargs | settings).get("pad_info")
    return BatchesVecEnv([batch], trim)
