import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from wbba_env import Network, RadioConfig

SETTINGS = [
    {"num_users": 7, "num_small_cells": 3},
    {"num_users": 9, "backhaul": "unified", "layout": "hotspot", "reward": "terminal", "candidates": "all"},
    {"num_users": 5, "num_small_cells": (0, 3), "config": RadioConfig(macro_power_dbm=10, beam_group_size=4)},
    {"network": lambda seed: Network.random(6, 2, seed % 1000)},
]


@pytest.mark.parametrize("env_id", ["WBBA/Association-v0", "WBBA/Offloading-v0"])
@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_trajectories_equal_those_of_sync_vector_env(env_id, settings, mode):
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **settings)
    sync = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, **settings)
    assert type(native).__module__.startswith("wbba_env")
    assert (native.observation_space, native.action_space) == (sync.observation_space, sync.action_space)
    assert data_equivalence(native.reset(seed=5), sync.reset(seed=5), exact=True)
    native.action_space.seed(0)
    for step in range(40):
        actions = native.action_space.sample()
        result = native.step(actions)
        assert data_equivalence(result, sync.step(actions), exact=True)
        assert np.array_equal(native.action_masks(), sync.call("action_masks"))
        mask = result[2] if mode == AutoresetMode.DISABLED else np.zeros(3, bool)
        if (mask := mask | [step == 2, False, False]).any():
            ours, theirs = (envs.reset(options={"reset_mask": mask.copy()}) for envs in (native, sync))
            assert data_equivalence(ours, theirs, exact=True)
        assert native.get_attr("network") == sync.get_attr("network")


def test_no_later_step_changes_what_was_handed_out():
    envs = gym.make_vec("WBBA/Offloading-v0", 4, num_users=(2, 5))
    envs.reset(seed=[3, 1, 4, 1])
    results, copies = [], []
    for _ in range(20):
        results.append(envs.step(envs.action_space.sample()))
        copies.append(copy.deepcopy(results[-1]))
    assert any(result[4] for result in results)
    assert data_equivalence(results, copies, exact=True)


def test_a_given_network_lasts_one_episode():
    envs, network = gym.make_vec("WBBA/Offloading-v0", 2, num_users=3), Network.random(5, 12, 0)
    envs.reset(seed=0, options={"network": network})
    info = [envs.step([1, 0]) for _ in range(5)][-1][4]
    assert info["sum_log_rate"] == pytest.approx([network.allocate(a).sum_log_rate for a in info["association"]])
    envs.step([0, 0])
    assert envs.get_attr("network")[0].num_users == 3


def test_misuse_is_explained():
    with pytest.raises(TypeError, match="num_user"):
        gym.make_vec("WBBA/Offloading-v0", 2, num_user=3)
    envs = gym.make_vec("WBBA/Offloading-v0", 2, num_users=1, autoreset_mode=AutoresetMode.DISABLED)
    with pytest.raises(ResetNeeded):
        envs.step([0, 0])
    with pytest.raises(ValueError, match="list of 2"):
        envs.reset(seed=[1])
    envs.reset()
    with pytest.raises(ValueError, match=r"actions\[1\] must be an integer from 0 to 2"):
        envs.step([0, 3])
    envs.step([0, 0])
    with pytest.raises(ResetNeeded):
        envs.step([0, 0])
