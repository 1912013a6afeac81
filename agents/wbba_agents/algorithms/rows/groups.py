"""Advantages within groups of environments that play the same networks.

Under an objective such as the least rate, returns differ far more between networks, and after one bad choice, than
between two good choices. Comparing a return with the others of its group, in units of their spread, removes both.
"""

import math
from typing import Any

import torch
from numpy.typing import NDArray
from stable_baselines3.common.buffers import RolloutBuffer

from wbba_agents.learning.vec_env import BatchesVecEnv

_LARGEST_GROUP = 8
# Added to a group's spread, so that tiny differences stay tiny. The objective is scaled to about 1 for each user.
_LEAST_SPREAD = 0.07


class GroupsVecEnv(BatchesVecEnv):
    """Each ``group_size`` slots in a row share a seed, and so all their later networks."""

    @property
    def group_size(self) -> int:
        size = math.gcd(_LARGEST_GROUP, *(batch.num_envs for batch in self.batches))
        if size == 1:
            raise ValueError("credit = group needs an even number of environments for each variant; change num_envs.")
        return size

    def seed(self, seed: int | None = None) -> Any:
        seeds = super().seed(seed)
        self._seeds = [seeds[slot - slot % self.group_size] for slot in range(self.num_envs)]
        return self._seeds


class GroupCreditBuffer(RolloutBuffer):
    def __init__(self, *args: Any, group_size: int, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._group_size = group_size

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: NDArray[Any]) -> None:
        super().compute_returns_and_advantage(last_values, dones)
        groups = self.advantages.reshape(self.buffer_size, -1, self._group_size)
        leads = groups - groups.mean(axis=2, keepdims=True)
        self.advantages = (leads / (leads.std(axis=2, keepdims=True) + _LEAST_SPREAD)).reshape(self.returns.shape)
