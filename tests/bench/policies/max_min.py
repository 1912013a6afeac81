"""A problem of your own, declared once: raise the least rate, instead of the sum log-rate.

From this folder: wbba train --env max_min:MyLab/MaxMin-v0 --steps 100000
"""

from typing import Any

import gymnasium as gym
import numpy as np

from wbba_env.envs import AssociationEnv, Measure, Problem


def score(env: AssociationEnv, association: np.ndarray) -> dict[str, Any]:
    rates = env.network.allocate(association, env.backhaul).rates
    return {"least_rate": rates.min(), "mean_rate": rates.mean(), "association": association}


class MaxMinEnv(AssociationEnv):
    """Users arrive as in ``WBBA/Association-v0``, and the last step pays the least rate."""

    problem = Problem(
        name="max-min",
        online=True,
        columns=AssociationEnv.problem.columns,
        objective=Measure("least_rate", "least rate", digits=3),
        unit="bit/s/Hz",
        measures=(Measure("mean_rate", "mean rate"),),
        score=score,
        policies=("sinr", "cre", "threshold", "optimum"),
    )

    def step(self, action: int) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observation, _, terminated, truncated, info = super().step(action)
        reward = float(score(self, info["association"])["least_rate"]) if terminated else 0.0
        return observation, reward, terminated, truncated, info


gym.register("MyLab/MaxMin-v0", MaxMinEnv, kwargs={"num_users": 20, "num_small_cells": 3})
