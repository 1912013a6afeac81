"""What libraries built on Gymnasium rely on."""

import pickle
import warnings

import gymnasium as gym
import numpy as np
import plain
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers import RecordEpisodeStatistics

from wbba_env import Hotspots, Network, RadioConfig
from wbba_env.envs import HetNetVectorEnv

IDS = plain.BATCHED_IDS
HETNET = "WBBA/HetNet-v0"


def ranges(env_id):
    sizes = {"num_users": 4, "periods": 3} if env_id == HETNET else {"num_users": (2, 6)}
    return sizes | {"num_small_cells": (0, 3)}


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("observation", ["features", "raw"])
@pytest.mark.parametrize("limit", [None, 2])
def test_native_batches_equal_padded_single_environments(env_id, mode, observation, limit):
    arguments = ranges(env_id) | {"observation": observation, "measurement_noise_db": 3, "max_episode_steps": limit}
    native = gym.make_vec(env_id, 3, autoreset_mode=mode, **arguments)
    sync = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, pad_info=True, **arguments)
    assert type(native).__module__.startswith("wbba_env")
    assert data_equivalence(native.reset(seed=5), sync.reset(seed=5), exact=True)
    native.action_space.seed(0)
    for _ in range(16):
        actions = native.action_space.sample()
        assert data_equivalence(native.step(actions), sync.step(actions), exact=True)
        for name in ("action_masks", "association"):
            assert data_equivalence(native.call(name), sync.call(name), exact=True)
        assert native.get_attr("measured_network") == sync.get_attr("measured_network")


@pytest.mark.parametrize("env_id", ["WBBA/Association-v0", "WBBA/Offloading-v0", HETNET])
def test_a_range_without_padding_warns_once(env_id):
    with warnings.catch_warnings(record=True, action="default") as caught:
        gym.make(env_id, pad_info=True, **ranges(env_id))
        gym.make_vec(env_id, 3, **ranges(env_id))
        assert not caught
        gym.make_vec(env_id, 3, "sync", **ranges(env_id)).reset(seed=0)
    assert ["pad_info=True" in str(warning.message) for warning in caught] == [True]


def test_a_padded_association_can_be_allocated():
    env = gym.make("WBBA/Offloading-v0", num_users=(2, 30), pad_info=True)
    _, info = plain.play(env, seed=0)
    network = env.unwrapped.network
    assert info["association"][network.num_users :].tolist() == [-1] * (30 - network.num_users) != []
    assert network.allocate(info["association"]).sum_log_rate == pytest.approx(info["sum_log_rate"])


@pytest.mark.parametrize("env_id", IDS)
def test_arguments_survive_json(env_id):
    objects = {"config": RadioConfig(num_antennas=64, radius_m=200), "layout": Hotspots(0.5, 30)}
    env = gym.make(env_id, pad_info=True, **objects | ranges(env_id))
    recovered = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert recovered.spec.to_json() == env.spec.to_json()
    assert data_equivalence(recovered.reset(seed=3), env.reset(seed=3), exact=True)
    assert recovered.unwrapped.network == env.unwrapped.network
    with pytest.raises(ValueError, match="Did you mean 'num_antennas'"):
        gym.make(env_id, config={"num_antenas": 64})


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_np_random_decides_an_unseeded_reset(env_id, make):
    env, networks = make(env_id, num_users=3), []
    for seed in (1, 2, 1):
        env.np_random = np.random.default_rng(seed)
        env.reset()
        networks.append(env.unwrapped.network if make is gym.make else env.get_attr("network")[0])
    assert networks[0] == networks[2] != networks[1]


@pytest.mark.parametrize("env_id", IDS)
def test_a_native_batch_renders_each_episode(env_id):
    native, sync = (gym.make_vec(env_id, 2, mode, num_users=4, render_mode="ansi") for mode in (None, "sync"))
    for envs in (native, sync):
        envs.reset(seed=0)
    assert native.render_mode == "ansi"
    assert native.render() == sync.render()
    with pytest.raises(AttributeError, match='vectorization_mode="sync"'):
        native.set_attr("backhaul", "unified")


class Drift:
    def reset(self, positions_m, radius_m, rng):
        self.velocity = rng.normal(size=2)

    def step(self, positions_m, period_s):
        return positions_m + self.velocity


@pytest.mark.parametrize(
    "arguments",
    [
        {"num_users": 9, "speed_mps": (1, 300), "handover_loss": 0.2, "backhaul": "unified"},
        {"num_users": 5, "speed_mps": 0},
        {"num_users": 5, "mobility": Drift()},
        {"network": lambda seed: Network.random(4, 1 + seed % 2, seed), "candidates": 1, "speed_mps": 9},
    ],
)
def test_every_kind_of_motion_is_batched(arguments):
    native = gym.make_vec(HETNET, 3, periods=4, **arguments)
    singles = [gym.make(HETNET, periods=4, **arguments) for _ in range(3)]
    native.reset(seed=0)
    for i, env in enumerate(singles):
        env.reset(seed=i)
    for _ in range(4):
        actions = native.action_space.sample()
        observations, rewards, *_ = native.step(actions)
        for i, env in enumerate(singles):
            assert data_equivalence((observations[i], rewards[i].item()), env.step(actions[i])[:2], exact=True)
    assert native.get_attr("network") == tuple(env.unwrapped.network for env in singles)


@pytest.mark.parametrize(
    ("arguments", "kind"),
    [
        ({}, HetNetVectorEnv),
        ({"vectorization_mode": "vector_entry_point"}, HetNetVectorEnv),
        ({"disable_env_checker": True, "wrappers": []}, HetNetVectorEnv),
        ({"vectorization_mode": "sync"}, SyncVectorEnv),
        ({"wrappers": [RecordEpisodeStatistics]}, SyncVectorEnv),
        ({"vector_kwargs": {"copy": False}}, SyncVectorEnv),
        ({"render_mode": "ansi_list"}, SyncVectorEnv),
    ],
)
def test_make_vec_is_native_for_moving_users_wherever_it_can_be(arguments, kind):
    envs = gym.make_vec(HETNET, 2, num_users=3, **arguments)
    assert type(envs) is type(gym.make_vec(envs.spec)) is kind
    assert np.array_equal(envs.reset(seed=0)[0][1], gym.make(HETNET, num_users=3).reset(seed=1)[0])


def test_the_spec_for_moving_users_stays_as_released():
    spec = gym.spec(HETNET)
    gym.make_vec(HETNET)
    assert EnvSpec.from_json(spec.to_json()) == pickle.loads(pickle.dumps(spec)) == spec
    wrapped = RecordEpisodeStatistics(gym.make(HETNET))
    assert type(wrapped.spec.kwargs) is dict
    assert type(gym.make_vec(wrapped.spec)) is SyncVectorEnv
