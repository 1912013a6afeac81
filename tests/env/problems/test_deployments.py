"""Every deployment in every environment."""

import gymnasium as gym
import numpy as np
import plain
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wbba_env import Network, serve

OBSERVATIONS = st.sampled_from(["features", "raw"])


def with_powers(seed):
    """A generator whose small cells each have their own power; the first may be asleep."""
    arguments = plain.small_deployment(seed)
    powers = np.random.default_rng(seed).choice([-np.inf, 20, 40], arguments["num_small_cells"])
    return {"network": lambda seed: Network.random(seed=seed, **arguments).with_cells(power_dbm=powers)}


DEPLOYMENTS = plain.seeds.map(plain.small_deployment) | plain.seeds.map(with_powers)


@pytest.mark.parametrize("name", ["Association", "Offloading", "Snapshot", "NoisySnapshot", "Traffic"])
@settings(max_examples=25)
@given(DEPLOYMENTS, plain.modes, OBSERVATIONS, plain.seeds)
def test_the_return_is_the_value_of_the_allocation(name, deployment, mode, observation, seed):
    env = gym.make(f"WBBA/{name}-v0", backhaul=mode, observation=observation, **deployment).unwrapped
    env.action_space.seed(seed)
    rewards, info = plain.play(env, seed=seed)
    if name == "Traffic":
        expected = -serve(env.network, env.traffic, info["association"], mode).mean_delay_s
    else:
        expected = env.network.allocate(info["association"], mode).sum_log_rate
    assert sum(rewards) == pytest.approx(expected)


@settings(max_examples=30)
@given(DEPLOYMENTS, plain.modes, OBSERVATIONS, plain.seeds)
def test_moving_users_are_scored_on_the_network_that_they_have_reached(deployment, mode, observation, seed):
    env = gym.make("WBBA/HetNet-v0", backhaul=mode, observation=observation, speed_mps=30, **deployment).unwrapped
    env.action_space.seed(seed)
    env.reset(seed=seed)
    for _ in range(3):
        network = env.network
        seen, reward, _, _, info = env.step(env.action_space.sample())
        assert seen in env.observation_space
        assert reward == pytest.approx(network.allocate(info["association"], mode).sum_log_rate)
        assert env.network.wired.tolist() == network.wired.tolist()


@pytest.mark.parametrize("name", ["Offloading", "NoisySnapshot", "HetNet"])
@settings(max_examples=15)
@given(DEPLOYMENTS, plain.seeds)
def test_observations_show_the_measured_network(name, deployment, seed):
    env = gym.make(f"WBBA/{name}-v0", observation="raw", measurement_noise_db=5, **deployment).unwrapped
    seen, _ = env.reset(seed=seed)
    users, actions = np.nonzero(seen["cell"] >= 0)
    expected_db = 10 * np.log10(env.measured_network.sinr[seen["cell"][users, actions], users])
    assert 50 * seen["sinr"][users, actions] == pytest.approx(expected_db, abs=1e-3)


def test_the_neighbours_shadowing_keeps_its_spread_as_users_move():
    env = gym.make("WBBA/HetNet-v0", num_users=300, num_small_cells=0, speed_mps=20, config={"neighbour_load": 1})
    env.reset(seed=0)
    shadowings_db = []
    for _ in range(2):
        network = env.unwrapped.network
        distance_m = np.linalg.norm(network.user_positions_m - [350 * 3**0.5, 0], axis=1)
        shadowings_db.append(network._neighbours.user_db[:, 0] - 27.3 - 39.1 * np.log10(distance_m))
        env.step(np.zeros(300, int))
    assert np.std(shadowings_db, axis=1) == pytest.approx(6, rel=0.12)
    assert np.corrcoef(shadowings_db)[0, 1] == pytest.approx(np.exp(-20 / 50), abs=0.1)


class Halved(Network):
    @property
    def link_rates(self):
        return Network.link_rates.func(self) / 2


@pytest.mark.parametrize("name", ["Offloading", "Snapshot", "HetNet", "Traffic"])
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_link_rates_of_a_subclass_are_never_ignored(name, make):
    env = make(f"WBBA/{name}-v0", network=Halved.random(4, 2, seed=0))
    env.reset(seed=0)
    with pytest.raises(ValueError, match="Halved overrides link_rates"):
        env.step(env.action_space.sample())
    env.reset(seed=0, options={"network": Network.random(4, 2, seed=0)})
    env.step(env.action_space.sample())
