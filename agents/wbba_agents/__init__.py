"""Learned policies: load one, or train one with Stable-Baselines3.

Loading and running an agent needs only the base install, without torch.
`train` and `make_vec_env` need the extra ``agents``.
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
    """Train an agent, and return the checkpoint that did best on the validation networks.

    Args:
        config: what to train, as `TrainConfig.load` gives it.
        out: the run folder, for the agent, the checkpoint, the log and the learning curve.
        resume: go on from the folder's last checkpoint, or start if there is none. False by default.
        overwrite: replace a run that the folder holds. By default that is an error.
        network: a `Network`, or a function from seed to `Network`, instead of the default random networks.
        progress: show how far the run is. False by default.

    Example:
        >>> config = TrainConfig.load(env="offloading", steps=256, checkpoints=1, validation_networks=2)  # a token run
        >>> train(config, "runs/token")
        Agent(env='offloading', candidates=2, backhaul='per_cell')
    """
    require("stable_baselines3", "agents")
    from wbba_agents.learning.training import run_training

    return run_training(config, Path(out), resume, overwrite, network, progress)


def make_vec_env(env: str = "offloading", num_envs: int = 64, **settings: Any) -> "VecEnv":
    """A natively batched Stable-Baselines3 ``VecEnv``, which behaves as a ``DummyVecEnv`` of monitored environments.

    Args:
        env: a registered id, or a short name such as ``offloading`` (the default).
        num_envs: the episodes that are played at once; 64 by default.
        **settings: the arguments of the environment, which all episodes share.
    """
    require("stable_baselines3", "agents")
    from wbba_agents.learning.vec_env import BatchesVecEnv

    spec = find_spec(env)
    batch = make_batch(spec, num_envs, AutoresetMode.DISABLED, **settings)
    trim = isinstance(batch, PaddingVectorEnv) and not (spec.kwargs | settings).get("pad_info")
    return BatchesVecEnv([batch], trim)
