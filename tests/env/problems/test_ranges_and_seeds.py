"""Ranges in any kind of sequence, and seeds of any length."""

from collections import UserDict, UserList

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from wbba_env import Network
from wbba_env.problems.registry import SHORT_NAMES


@pytest.mark.parametrize("pair", [UserList, np.array])
@pytest.mark.parametrize("env_id", SHORT_NAMES.values())
def test_any_sequence_is_a_range_and_any_mapping_a_dictionary(env_id, pair):
    def played(pair, mapping):
        ranges = {"num_users": 6, "speed_mps": pair([5, 9])} if "HetNet" in env_id else {"num_users": pair([4, 8])}
        radio = {"config": mapping({"num_antennas": 64}), "layout": mapping({"fraction": 0.5})}
        env = gym.make(env_id, num_small_cells=pair([1, 3]), pad_info=True, **ranges, **radio)
        return env.reset(seed=0), env.step(np.zeros(env.action_space.shape, int))

    assert data_equivalence(played(pair, UserDict), played(tuple, dict), exact=True)


def test_such_a_range_is_checked_as_a_tuple_is():
    with pytest.warns(UserWarning, match="pad_info"):
        gym.make("WBBA/Offloading-v0", num_users=np.array([4, 8]))
    with pytest.raises(ValueError, match=r"\(low, high\) pair"):
        gym.make("WBBA/Offloading-v0", num_users=np.array([4, 6, 8]))
    with pytest.raises(ValueError, match="must be an integer"):
        gym.make("WBBA/Offloading-v0", num_users="48")


@pytest.mark.parametrize("num_envs", [None, 3])
@pytest.mark.parametrize("env_id", SHORT_NAMES.values())
def test_np_random_seed_replays_an_unseeded_run(env_id, num_envs):
    env = gym.make_vec(env_id, num_envs, num_users=5) if num_envs else gym.make(env_id, num_users=5)
    first = [env.reset(), env.reset()]
    seed = env.np_random_seed
    assert data_equivalence([env.reset(seed=seed), env.reset()], first, exact=True)
    assert env.np_random_seed == seed


@pytest.mark.parametrize("seed", [2**64 - 1, 2**64, 2**127])
def test_a_long_seed_gives_the_same_network_everywhere(seed):
    env = gym.make("WBBA/Offloading-v0", num_users=5)
    env.reset(seed=seed)
    assert env.unwrapped.network == Network.random(5, 10, seed) != Network.random(5, 10, seed % 2**63)
