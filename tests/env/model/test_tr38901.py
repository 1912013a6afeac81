"""The 38.901 channel, and laws that draw from the network's seed."""

import math

import gymnasium as gym
import numpy as np
import pytest

from wbba_env import Network
from wbba_env.model.links import tr38901

ORIGIN = np.zeros((1, 2))


def plain_losses(link, x):
    """The standard's table 7.4.1-1, with and without line of sight."""
    high, low = {"macro": (25, 1.5), "backhaul": (25, 10), "access": (10, 1.5)}[link]
    d, f = math.log10(math.hypot(x, high - low)), math.log10(3.5)
    knee = 4 * (high - 1) * (low - 1) * 3.5e9 / 3e8
    beyond = math.log10(knee**2 + (high - low) ** 2)
    if link == "access":
        clear = 32.4 + 20 * f + (21 * d if x <= knee else 40 * d - 9.5 * beyond)
        return clear, max(clear, 22.4 + 35.3 * d + 21.3 * f - 0.3 * (low - 1.5))
    clear = 28 + 20 * f + (22 * d if x <= knee else 40 * d - 9 * beyond)
    return clear, max(clear, 13.54 + 39.08 * d + 20 * f - 0.6 * (low - 1.5))


@pytest.mark.parametrize("link", ["macro", "backhaul", "access"])
def test_mean_losses(link):
    distances = np.array([0, 10, 100, 209, 211, 559, 561, 12_000.0])
    expected = np.array([plain_losses(link, x) for x in distances]).T
    assert np.array(tr38901.mean_losses_db(link, distances)) == pytest.approx(expected)


def over_seeds(function, link, receivers):
    return np.array([function(link, ORIGIN, np.array(receivers, float), seed)[0] for seed in range(1500)])


@pytest.mark.parametrize(("link", "decay_m", "spreads_db"), [("macro", 63, (4, 6)), ("access", 36, (4, 7.82))])
def test_line_of_sight_and_shadowing(link, decay_m, spreads_db):
    receivers = [[10, 0], [60, 0], [60, 2], [-60, 0]]
    clear, loss_db = (over_seeds(function, link, receivers) for function in (tr38901.in_sight, tr38901.tr38901))
    assert clear[:, 0].all()
    assert clear[:, 1].mean() == pytest.approx(18 / 60 + math.exp(-60 / decay_m) * (1 - 18 / 60), abs=0.04)
    for state, mean_db, spread_db in zip((True, False), plain_losses(link, 60), spreads_db, strict=True):
        assert loss_db[clear[:, 1] == state, 1].mean() == pytest.approx(mean_db, abs=0.8)
        assert loss_db[clear[:, 1] == state, 1].std() == pytest.approx(spread_db, rel=0.08)
    _, nearby, far = np.corrcoef(clear[:, 1:].T)[0]
    assert nearby > 0.75
    assert abs(far) < 0.15


def test_a_saved_network_moves_under_the_same_law(tmp_path):
    network = Network.random(6, 2, seed=4, channel="38.901", config={"neighbour_load": 0.5})
    network.save(tmp_path / "network.npz")
    env = gym.make("WBBA/HetNet-v0", network=Network.load(tmp_path / "network.npz"), speed_mps=20)
    env.reset(seed=0)
    env.step(np.zeros(6, int))
    moved = env.unwrapped.network
    positions = moved.small_cell_positions_m, moved.user_positions_m
    anew = Network.from_positions(*positions, seed=4, channel="38.901", config=network.config)
    assert moved.sinr == pytest.approx(anew.sinr)
    assert moved.sinr != pytest.approx(network.sinr)


def test_a_law_gets_the_seed_only_if_it_needs_one():
    def needs(link, transmitters_m, receivers_m, seed):
        return np.full((len(transmitters_m), len(receivers_m)), 80.0 + seed)

    def has_its_own(link, transmitters_m, receivers_m, seed=1):
        return needs(link, transmitters_m, receivers_m, seed)

    settings = {"seed": 9, "config": {"macro_shadowing_db": 0}}
    assert Network.random(2, 1, channel=needs, **settings).macro_loss_db.tolist() == [89, 89]
    assert Network.random(2, 1, channel=has_its_own, **settings).macro_loss_db.tolist() == [81, 81]
