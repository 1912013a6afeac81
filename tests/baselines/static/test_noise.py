"""The rivals that plan for wrong measurements."""

from types import SimpleNamespace

import numpy as np
import plain
import pytest
from hypothesis import given

from wbba_baselines import ReferencePolicy, solve
from wbba_baselines.static import noise
from wbba_bench import benchmark
from wbba_env import Network
from wbba_env.envs import SnapshotEnv

RIVALS = [noise.margin, noise.shrunk]


def told(network, noise_db, mode="per_cell"):
    """All that a rival may know. The true network is not in it."""
    return SimpleNamespace(measured_network=network, measurement_noise_db=noise_db, backhaul=mode)


@pytest.mark.parametrize("rival", RIVALS)
@given(plain.seeds.map(plain.small_network), plain.modes)
def test_without_noise_they_are_the_optimum(rival, network, mode):
    value = network.allocate(rival(told(network, 0, mode)).association, mode).sum_log_rate
    assert value == pytest.approx(solve(network, "optimum", mode).sum_log_rate, abs=1e-5)


@pytest.mark.parametrize("rival", RIVALS)
@pytest.mark.parametrize("noise_db", [4, 30])
def test_they_use_only_links_that_exist_and_claim_no_bound(rival, noise_db):
    for network in map(plain.small_network, range(25)):
        answer = rival(told(network, noise_db))
        assert network.link_rates[answer.association, np.arange(network.num_users)].all()
        assert answer.upper_bound is None


def test_shrinking_a_gaussian_is_bayes_rule():
    prior_db, noise_db, smoothing_db = 10, 4, 2
    measured = np.random.default_rng(0).normal(0, np.hypot(prior_db, noise_db), 20_000)
    estimates = measured + noise_db**2 * noise._log_density_slope(measured, smoothing_db)
    expected = 1 - noise_db**2 / (prior_db**2 + noise_db**2 + smoothing_db**2)
    assert np.polyfit(measured, estimates, 1)[0] == pytest.approx(expected, abs=0.005)


def test_both_beat_the_optimum_on_the_measurements():
    settings = {"num_users": 50, "num_small_cells": 5, "measurement_noise_db": 6}
    results = benchmark(["margin", "shrunk"], env="snapshot", networks=40, against="optimum", **settings)
    assert all(results.row(name)["lead_interval"][0] > 0 for name in ("margin", "shrunk"))


@pytest.mark.parametrize(("name", "setting"), [("margin", "margin_db"), ("shrunk", "strength")])
def test_a_bad_setting_is_named(name, setting):
    env = SnapshotEnv(5, 2)
    with pytest.raises(ValueError, match=setting):
        plain.play(env, ReferencePolicy(name, env, **{setting: np.nan}), seed=0)


def test_drawing_errors_counts_towards_the_time_limit(monkeypatch):
    drawn = []
    with_estimates = noise.with_estimates
    monkeypatch.setattr(noise, "with_estimates", lambda *given: drawn.append(given) or with_estimates(*given))
    env = told(Network.random(30, 3, 0), 4)
    noise.shrunk(env, time_limit=0)
    assert len(drawn) == 2
    drawn.clear()
    noise.shrunk(env)
    assert len(drawn) == 128
