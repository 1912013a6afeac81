"""Whatever arrives with read-only arrays, as from joblib or Ray, plays on as the original does."""

import gymnasium as gym
import joblib
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from plain import BATCHED_IDS

from wbba_agents import load_agent
from wbba_baselines import ReferencePolicy
from wbba_env import RandomWaypoint
from wbba_env.problems.registry import SHORT_NAMES

SMALL = {"num_users": 6, "num_small_cells": 3}


class Drifting(RandomWaypoint):
    def reset(self, positions_m, radius_m, rng):
        super().reset(positions_m, radius_m, rng)
        self.drift_m = np.zeros(2)

    def step(self, positions_m, period_s):
        self.drift_m += 1
        return super().step(positions_m, period_s) + self.drift_m


@pytest.fixture
def mapped(tmp_path):
    def send(value):
        path = tmp_path / str(len(list(tmp_path.iterdir())))
        joblib.dump(value, path)
        return joblib.load(path, mmap_mode="r")

    return send


def played(env):
    actions = np.ones(env.action_space.shape, np.int64)
    actions.flags.writeable = False
    return [env.step(actions), env.reset(), env.step(actions)]


@pytest.mark.parametrize("num_envs", [None, 2])
@pytest.mark.parametrize(
    ("env_id", "settings"), [*((x, {}) for x in BATCHED_IDS), ("WBBA/HetNet-v0", {"mobility": Drifting()})]
)
def test_an_environment_plays_on(env_id, settings, num_envs, mapped):
    settings = SMALL | settings | {"max_episode_steps": 50}
    env = gym.make_vec(env_id, num_envs, **settings) if num_envs else gym.make(env_id, **settings)
    env.reset(seed=0)
    assert data_equivalence(played(mapped(env)), played(env), exact=True)


def test_a_plain_environment_plays_on(mapped):
    env = gym.make("WBBA/Control-v0", controls="offset,share,power", **SMALL)
    env.reset(seed=0)
    assert data_equivalence(played(mapped(env)), played(env), exact=True)


def test_a_mobility_model_walks_on(mapped):
    model, positions_m = RandomWaypoint(500), np.zeros((3, 2))
    model.reset(positions_m, 100.0, np.random.default_rng(0))
    assert np.array_equal(mapped(model).step(positions_m, 1.0), model.step(positions_m, 1.0))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "policy", "agent"),
    [("offloading", "greedy", "offloading-ppo"), ("hetnet", "a3", "hetnet-ppo"), ("traffic", "saving", "traffic-mlp")],
)
def test_policies_decide_on(name, policy, agent, mapped):
    def actions(reference, agent, observation):
        chosen = []
        for _ in range(3):
            chosen += [agent.predict(observation)[0], reference.predict(observation)[0]]
            observation, *_ = reference.env.step(chosen[-1])
        return chosen

    env = gym.make(SHORT_NAMES[name], **SMALL)
    players = ReferencePolicy(policy, env), load_agent(agent), env.reset(seed=0)[0]
    players[0].predict(players[2])
    assert np.array_equal(actions(*mapped(players)), actions(*players))
