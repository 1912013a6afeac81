"""``make_vec_env`` behaves as Stable-Baselines3's own ``DummyVecEnv``."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from plain import BATCHED_IDS
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

from wbba_agents import make_vec_env
from wbba_env import Network
from wbba_env.envs import HetNetEnv

SMALL = {"num_users": 5, "num_small_cells": 2}


class OwnEnv(HetNetEnv):
    """It has no native batch."""


@pytest.fixture
def own_id():
    gym.register("Test/Own-v0", OwnEnv)
    yield "Test/Own-v0"
    del gym.registry["Test/Own-v0"]


def both(env_id, **settings):
    settings |= SMALL
    return make_vec_env(env_id, 3, **settings), DummyVecEnv([lambda: Monitor(gym.make(env_id, **settings))] * 3)


def plain(value):
    """Without the kinds of container, the time that an episode took, and the rounding of its return."""
    if isinstance(value, dict):
        return {key: round(x, 6) if key == "r" else plain(x) for key, x in value.items() if key != "t"}
    return [plain(x) for x in value] if isinstance(value, list | tuple) else value


def session(envs):
    def play():
        for step in range(7):
            yield envs.step(np.full((3, *envs.action_space.shape), step % 2)), list(envs.reset_infos)

    network = Network.random(5, 2, 9)
    yield envs.seed(4), envs.reset(), list(envs.reset_infos)
    yield from play()
    yield envs.env_method("reset", indices=[2])
    yield envs.env_method("reset", seed=8, options={"network": network}, indices=-2)
    yield from play()
    envs.set_options([{}, {"network": network}, {}])
    yield envs.reset(), list(envs.reset_infos)
    yield from play()
    yield [x.fingerprint for x in envs.get_attr("network", [2, 0])], envs.get_attr("backhaul", 1)
    yield envs.env_method("action_masks", indices=[1]), envs.env_method("render", indices=2)
    envs.set_attr("note", 7, indices=1)
    yield envs.get_attr("note", 1), envs.has_attr("note"), envs.has_attr("decision")
    yield envs.env_is_wrapped(Monitor), envs.env_is_wrapped(gym.wrappers.ClipAction, 0), envs.render_mode
    envs.close()


def assert_same(ours, theirs):
    assert (ours.observation_space, ours.action_space) == (theirs.observation_space, theirs.action_space)
    for place, (mine, expected) in enumerate(zip(session(ours), session(theirs), strict=True)):
        assert data_equivalence(plain(mine), plain(expected), exact=True), (place, mine, expected)


@pytest.mark.parametrize("limit", [None, 3])
@pytest.mark.parametrize("env_id", BATCHED_IDS)
def test_the_whole_interface(env_id, limit):
    assert_same(*both(env_id, max_episode_steps=limit, render_mode="ansi"))


def test_a_setting_reaches_single_environments(own_id):
    ours, theirs = both(own_id, max_episode_steps=3, render_mode="ansi")
    ours.set_attr("handover_loss", 0.5)
    theirs.env_method("set_wrapper_attr", "handover_loss", 0.5)
    assert_same(ours, theirs)
    assert [x.handover_loss for x in theirs.get_attr("decision")] == [0.5] * 3


def test_a_native_batch_refuses_a_setting_and_a_lone_step():
    envs = make_vec_env("hetnet", 2, **SMALL)
    with pytest.raises(AttributeError, match="share the settings"):
        envs.env_method("set_wrapper_attr", "handover_loss", 0.5)
    with pytest.raises(AttributeError, match="share the settings"):
        envs.set_attr("handover_loss", 0.5)
    with pytest.raises(ValueError, match="step together"):
        envs.env_method("step", [0] * 5, indices=1)
