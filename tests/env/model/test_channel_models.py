"""A user's own law from positions to losses, in every source of networks and every environment."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
import towns
from towns import SITES_M, USERS_M

from wbba_env import Network, RadioConfig

PAPER = RadioConfig()
UNSHADOWED = RadioConfig(macro_shadowing_db=0, backhaul_shadowing_db=0, access_shadowing_db=0)
IDS = [name for name in gym.registry if name.startswith("WBBA/")]
EXTRA_DB = {"macro": 7, "backhaul": 2, "access": 3}
STEEPER = RadioConfig(**{f"{k}_intercept_db": getattr(PAPER, f"{k}_intercept_db") + x for k, x in EXTRA_DB.items()})


def distances(transmitters_m, receivers_m):
    return np.linalg.norm(transmitters_m[:, None] - receivers_m, axis=2)


def lossier(link, transmitters_m, receivers_m):
    """What STEEPER says, so that the built-in law can check it."""
    decades = np.log10(distances(transmitters_m, receivers_m).clip(min=1))
    return getattr(STEEPER, f"{link}_intercept_db") + getattr(STEEPER, f"{link}_slope_db") * decades


def short_range(link, transmitters_m, receivers_m):
    reach_m = 100 if link == "access" else np.inf
    return np.where(distances(transmitters_m, receivers_m) < reach_m, 90.0, np.inf)


def assert_same_losses(network, other):
    for name in ("macro_loss_db", "backhaul_loss_db", "access_loss_db"):
        np.testing.assert_allclose(getattr(network, name), getattr(other, name), atol=1e-7)


def test_every_source_of_networks_takes_it(tmp_path):
    for build in (
        lambda **law: Network.random(20, 3, seed=4, layout="hotspot", **law),
        lambda **law: Network.random(5, 0, seed=4, **law),
        lambda **law: Network.from_positions([[50, 0]], [[0, 0], [3, 80]], seed=2, **law),
        lambda **law: towns.read(tmp_path, SITES_M, USERS_M, **law),
    ):
        assert_same_losses(build(channel=lossier), build(config=STEEPER))


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("batched", [False, True])
def test_every_environment_takes_it(env_id, batched):
    def rewards(**law):
        sizes = {"num_users": 6, "num_small_cells": 3} | ({"periods": 5, "speed_mps": 30} if "HetNet" in env_id else {})
        env = gym.make_vec(env_id, 2, **sizes, **law) if batched else gym.make(env_id, **sizes, **law)
        env.reset(seed=3)
        env.action_space.seed(0)
        earned = []
        for _ in range(15):
            _, reward, terminated, truncated, _ = env.step(env.action_space.sample())
            earned.append(reward)
            if not batched and (terminated or truncated):
                env.reset()
        return earned

    own = rewards(channel=lossier)
    np.testing.assert_allclose(own, rewards(config=STEEPER), atol=1e-6)
    assert not np.allclose(own, rewards())


def test_the_law_follows_a_network_that_is_copied_or_has_moved():
    network = Network.random(8, 2, seed=1, config=UNSHADOWED, channel=lossier)
    env = gym.make("WBBA/HetNet-v0", num_users=8, num_small_cells=2, speed_mps=20)
    for _ in range(2):
        env.reset(seed=0, options={"network": pickle.loads(pickle.dumps(network.with_config(UNSHADOWED)))})
        env.step(np.zeros(8, int))
        assert not np.allclose(env.unwrapped.network.user_positions_m, network.user_positions_m)
        network = env.unwrapped.network
        expected_db = lossier("access", network.small_cell_positions_m, network.user_positions_m)
        np.testing.assert_allclose(network.access_loss_db, expected_db)


def test_links_come_and_go_and_keep_their_shadowing():
    env = gym.make("WBBA/HetNet-v0", num_users=400, channel=short_range, speed_mps=3)
    env.reset(seed=0)
    absent = np.isinf(env.unwrapped.network.access_loss_db)
    for _ in range(3):
        assert np.isfinite(env.step(env.action_space.sample())[1])
    network = env.unwrapped.network
    in_reach = distances(network.small_cell_positions_m, network.user_positions_m) < 100
    assert (np.isfinite(network.access_loss_db) == in_reach).all()
    assert network.access_loss_db[absent & in_reach].std() == pytest.approx(PAPER.access_shadowing_db, rel=0.5)


def test_a_saved_network_never_moves_under_another_law(tmp_path):
    network = Network.random(4, 1, seed=0, channel=lossier)
    network.save(tmp_path / "net.npz")
    loaded = Network.load(tmp_path / "net.npz")
    assert loaded == network
    gym.make("WBBA/HetNet-v0", network=loaded, speed_mps=0).reset(seed=0)
    with pytest.raises(ValueError, match="without the channel"):
        gym.make("WBBA/HetNet-v0", network=loaded).reset(seed=0)


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        ("free space", "channel must be a function"),
        (lambda *link: lossier(*link).T, r"shape \(transmitters, receivers\) = \(1, 4\)"),
        (lambda *link: -lossier(*link), "Change the sign of gains"),
        (lambda *link: np.nan * lossier(*link), "gave nan for the macro link"),
        (lambda *link: np.inf * lossier(*link), "User 0 has no link"),
    ],
)
def test_faults_of_a_law_are_named(channel, message):
    with pytest.raises(ValueError, match=message):
        Network.random(4, 2, seed=0, channel=channel)


def test_a_given_network_has_its_channel_already():
    with pytest.raises(ValueError, match="network already fixes channel"):
        gym.make("WBBA/Offloading-v0", network=Network.random(seed=0), channel=lossier)
