import copy
import math
import pickle

import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from wbba_env import Hotspots, Network, RadioConfig, network_seed
from wbba_env.model.links import streams


@given(plain.networks, plain.modes, plain.seeds)
def test_allocation_follows_the_equations(network, mode, seed):
    association = plain.random_association(network, seed)
    rates, beta = plain.allocate(network, association, mode)
    allocation = network.allocate(association, mode)
    assert allocation.rates == pytest.approx(rates, rel=1e-8)
    assert allocation.beta == pytest.approx(beta, rel=1e-9)
    assert allocation.sum_log_rate == pytest.approx(np.log(rates).sum(), abs=1e-7)


@given(plain.networks, plain.modes, plain.seeds)
def test_shares_are_feasible_and_tight(network, mode, seed):
    allocation = network.allocate(plain.random_association(network, seed), mode)
    slack = allocation.backhaul_capacity - allocation.throughput
    assert ((allocation.beta >= 0) & (allocation.beta < 1)).all()
    assert (slack > -1e-9).all()
    if mode == "per_cell":
        assert slack == pytest.approx(0, abs=1e-9)
        assert not allocation.beta[allocation.loads[1:] == 0].any()
    elif allocation.association.any():
        assert slack[allocation.loads[1:] > 0].min() < 1e-9
    assert allocation.macro_throughput + allocation.throughput.sum() == pytest.approx(allocation.rates.sum())


def test_losses_follow_the_paper_with_a_floor_of_one_metre():
    config = RadioConfig(macro_shadowing_db=0, backhaul_shadowing_db=0, access_shadowing_db=0)
    network = Network.from_positions([[0, 100]], [[0, 0], [0, 110]], config=config)
    assert network.macro_loss_db == pytest.approx([27.3, 27.3 + 39.1 * math.log10(110)])
    assert network.backhaul_loss_db == pytest.approx([24.6 + 78.2])
    assert network.access_loss_db[0] == pytest.approx([36.8 + 73.4, 36.8 + 36.7])


def test_random_networks_have_the_stated_distributions():
    flat = RadioConfig(macro_shadowing_db=0, backhaul_shadowing_db=0, access_shadowing_db=0)
    pairs = [(Network.random(seed=s), Network.random(seed=s, config=flat)) for s in range(200)]
    for name, spread in (("macro_loss_db", 6), ("backhaul_loss_db", 6), ("access_loss_db", 4)):
        shadowing = np.ravel([getattr(a, name) - getattr(b, name) for a, b in pairs])
        assert stats.kstest(shadowing / spread, "norm").pvalue > 0.001
        assert abs(np.corrcoef(shadowing[1:], shadowing[:-1])[0, 1]) < 4 / len(shadowing) ** 0.5
    for name in ("user_positions_m", "small_cell_positions_m"):
        x, y = np.concatenate([getattr(a, name) for a, _ in pairs]).T
        assert stats.kstest((x**2 + y**2) / 350**2, "uniform").pvalue > 0.001
        assert stats.kstest(np.arctan2(y, x), "uniform", (-np.pi, 2 * np.pi)).pvalue > 0.001


@given(st.floats(1e-300, 1e300))
def test_the_batch_logarithm_is_exact(x):
    assert streams.batch_log(x) == pytest.approx(math.log(x), rel=2e-15, abs=0)


def test_hotspots_gather_users_near_small_cells():
    network = Network.random(3000, 2, 0, layout=Hotspots(0.5, 20))
    offsets = network.user_positions_m[:, None] - network.small_cell_positions_m
    assert (np.linalg.norm(offsets, axis=2).min(axis=1) <= 20).mean() == pytest.approx(0.5, abs=0.04)
    assert np.linalg.norm(network.user_positions_m, axis=1).max() <= 350.001


def test_splits_never_share_a_seed():
    corners = [(i, s) for i in (0, 1, 2**20 - 1) for s in (0, 1, 2**32 - 1)]
    drawn = [network_seed(split, *corner) for split in ("train", "validation", "test") for corner in corners]
    assert len(set(drawn)) == len(drawn)
    successors = np.array(drawn, np.uint64)
    streams.advance_seeds(successors)
    assert successors.min() > max(drawn)


def test_copies_are_equal_and_immutable():
    network = Network.random(5, 2, 1)
    for twin in (pickle.loads(pickle.dumps(network)), copy.deepcopy(network)):
        assert twin == network != Network.random(5, 2, 2)
        with pytest.raises(ValueError, match="read-only"):
            twin.macro_loss_db[0] = 1
        with pytest.raises(AttributeError, match="immutable"):
            twin.config = RadioConfig()


def test_input_arrays_stay_the_callers():
    macro, backhaul, access = np.array([100.0]), np.array([90.0]), np.array([[80.0]])
    network = Network.from_path_loss(macro, backhaul, access)
    macro[0] = backhaul[0] = access[0, 0] = 1
    assert (network.macro_loss_db[0], network.backhaul_loss_db[0], network.access_loss_db[0, 0]) == (100, 90, 80)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Network.random(0), "num_users must be an integer from 1"),
        (lambda: Network.random(2.5), "num_users"),
        (lambda: Network.random(10, 20), "num_small_cells must be from 0 to 19"),
        (lambda: Network.random(seed=-1), "seed must be an integer of at least 0"),
        (lambda: Network.random(layout="hotspots"), "Did you mean 'hotspot'"),
        (lambda: Network.random(config=3), "config must be a RadioConfig"),
        (lambda: Network.random(10**6, 99, config=RadioConfig(beam_group_size=100)), "limit of 50,000,000 links"),
        (lambda: RadioConfig(radius_m=math.nan), "radius_m must be a finite number from 1"),
        (lambda: RadioConfig(num_antennas=10), "beam_group_size must be from 1 to num_antennas"),
        (lambda: Network.from_path_loss([100, math.nan], [], []), r"macro_db\[1\] is NaN"),
        (lambda: Network.from_path_loss([100, 90], [80], [[1], [2]]), r"access_db must have shape .* \(1, 2\)"),
        (lambda: Network.from_path_loss([-100], [], []), "change their sign"),
        (lambda: Network.from_path_loss([90, math.inf], [math.inf], [[80, 80]]), "User 1 has no link"),
        (lambda: Network.from_path_loss([90], [80], [[math.inf]]).allocate([1]), "user 0 has no link to that"),
        (lambda: Network.from_positions([[1, 2, 3]], [[0, 0]]), r"small_cell_positions_m must have shape \(n, 2\)"),
        (lambda: Network.random(2, 1, 0).allocate([0, 2]), r"association\[1\] must be an integer from 0 to 1"),
        (lambda: Network.random(2, 1, 0).allocate([0, math.nan]), r"association\[1\]"),
        (lambda: Network.random(2, 1, 0).allocate([0]), r"shape \(2,\)"),
        (lambda: Network.random(2, 1, 0).allocate([0, 0], "shared"), "backhaul must be one of per_cell, unified"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
