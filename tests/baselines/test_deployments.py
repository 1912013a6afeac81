"""The reference policies in every deployment."""

import copy

import gymnasium as gym
import numpy as np
import plain
import pytest
from hypothesis import given

from wbba_baselines import POLICIES, ReferencePolicy, solve
from wbba_baselines.catalogue import BY_KIND
from wbba_env import Network


@given(plain.seeds, plain.modes)
def test_the_bound_is_never_below_exhaustive_search(seed, mode):
    network = Network.random(seed=seed, **plain.small_deployment(seed, most_users=5))
    best = max(allocation.sum_log_rate for allocation in plain.every_allocation(network, mode))
    solution = solve(network, "optimum", mode)
    assert solution.upper_bound >= best
    assert solution.sum_log_rate == pytest.approx(best, abs=2e-6)


def nearly_wired(network):
    """With a backhaul rate of 1e9 in place of each wire."""
    twin = copy.copy(network)
    vars(twin)["backhaul_rates"] = np.minimum(network.backhaul_rates, 1e9)
    twin.backhaul_rates.flags.writeable = False
    return twin


@pytest.mark.parametrize("mode", plain.MODES)
@pytest.mark.parametrize("num_wired", [2, 4])
@pytest.mark.parametrize("policy", sorted(set(POLICIES) - {"bonmin", "search"}))
def test_a_wire_is_the_limit_of_a_fast_backhaul(policy, num_wired, mode):
    networks = [Network.random(30, 4, seed, layout="hotspot", config={"num_wired_cells": num_wired}) for seed in (0, 1)]
    wired = sum(solve(network, policy, mode).sum_log_rate for network in networks)
    assert wired >= sum(solve(nearly_wired(network), policy, mode).sum_log_rate for network in networks) - 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("mode", plain.MODES)
def test_bonmin_takes_wired_cells(mode):
    network = Network.random(8, 2, 0, layout="hotspot", config={"num_wired_cells": 1})
    assert solve(network, "bonmin", mode).sum_log_rate == pytest.approx(solve(network, "optimum", mode).sum_log_rate)


@pytest.mark.parametrize(
    ("name", "kind"), [("NoisySnapshot", "snapshot"), ("HetNet", "periods"), ("Traffic", "arrivals")]
)
def test_every_policy_plays_all_deployments_at_once(name, kind):
    config = {"num_wired_cells": 2, "neighbour_load": 1, "max_spectral_efficiency": 7.4}
    arguments = {"num_users": 12, "num_small_cells": 3, "config": config, "channel": "38.901", "candidates": "all"}
    env = gym.make(f"WBBA/{name}-v0", **arguments, **({"periods": 2} if name == "HetNet" else {}))
    returns = {
        policy: sum(plain.play(env, ReferencePolicy(policy, env), seed=0)[0])
        for policy in BY_KIND[kind]
        if policy != "bonmin"
    }
    assert np.isfinite(list(returns.values())).all()
    assert max(returns.values()) > returns["macro"]
