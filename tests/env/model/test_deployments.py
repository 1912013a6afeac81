"""Wired cells, powers, neighbours, the cap and given shares, in the model."""

import json
import pickle
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import plain
import pytest
from hypothesis import given

from wbba_baselines import solve
from wbba_env import Network, RadioConfig
from wbba_env.files.storage.archive import read_archive
from wbba_env.model.measurement import measured_network

DATA = Path(__file__).parents[2] / "data"
CASES = json.loads((DATA / "deployments.json").read_text())
UNSHADOWED = {"macro_shadowing_db": 0, "backhaul_shadowing_db": 0, "access_shadowing_db": 0}
NEIGHBOURS = RadioConfig(neighbour_load=1.0)


def network_of(case):
    positions = case["small_cell_positions_m"], case["user_positions_m"]
    network = Network.from_positions(*positions, config=UNSHADOWED | case["config"])
    return network.with_cells(power_dbm=case["power_dbm"], wired=case["wired"])


@pytest.mark.parametrize("case", CASES)
def test_rates_shares_and_optima_equal_an_independent_implementation(case):
    network, arguments = network_of(case), (case["association"], case["backhaul"])
    allocation = network.allocate(*arguments)
    assert allocation.rates == pytest.approx(case["rates"], rel=1e-9)
    assert allocation.beta == pytest.approx(case["beta"], rel=1e-9)
    assert network.allocate(*arguments, beam_cap=True).rates == pytest.approx(case["rates_with_beam_cap"], rel=1e-9)
    if "given_beta" in case:
        throttled = network.allocate(*arguments, beta=case["given_beta"])
        assert throttled.rates == pytest.approx(case["rates_with_given_beta"], rel=1e-9)
        assert (throttled.throughput <= throttled.backhaul_capacity + 1e-12).all()
    if "optimum" in case:
        assert solve(network, "optimum", case["backhaul"]).sum_log_rate == pytest.approx(case["optimum"], abs=1e-6)


@given(plain.networks, plain.seeds, plain.modes)
def test_the_least_shares_give_the_same_rates_exactly(network, seed, mode):
    association = plain.random_association(network, seed)
    least = network.allocate(association, mode)
    for beta in (least.beta, [None] * network.num_small_cells):
        assert network.allocate(association, mode, beta=beta).rates.tolist() == least.rates.tolist()
    assert least.network is network


def test_a_sleeping_cell_has_no_links_and_does_not_interfere():
    network = Network.random(9, 3, seed=1)
    asleep = network.with_cells(power_dbm=[33, -np.inf, 33])
    without = Network.from_path_loss(
        network.macro_loss_db, network.backhaul_loss_db[[0, 2]], network.access_loss_db[[0, 2]]
    )
    assert not asleep.link_rates[2].any()
    assert asleep.link_rates[[0, 1, 3]] == pytest.approx(without.link_rates)
    assert asleep != network == asleep.with_cells(power_dbm=network.power_dbm)


def test_wired_cells_need_no_beam(tmp_path):
    network = Network.random(40, 30, seed=0, config={"num_wired_cells": 11})
    assert network.wired.tolist() == [True] * 11 + [False] * 19
    rewired = network.with_cells(wired=network.wired[::-1]).with_config(
        RadioConfig(num_wired_cells=11, num_antennas=64)
    )
    rewired.save(tmp_path / "network.npz")
    assert Network.load(tmp_path / "network.npz").wired.tolist() == network.wired[::-1].tolist()
    assert rewired.with_config({"num_wired_cells": 30}).wired.all()
    with pytest.raises(ValueError, match="20 beams can serve at most 19"):
        network.with_cells(wired=[False] * 30)


@pytest.mark.parametrize("channel", [None, "38.901"])
def test_the_neighbours_losses_belong_to_the_network(channel, tmp_path):
    alone = Network.random(9, 3, seed=7, channel=channel)
    network = Network.random(9, 3, seed=7, channel=channel, config=NEIGHBOURS)
    assert (network.sinr[0] < alone.sinr[0]).all()
    assert network.sinr[1:].tolist() == alone.sinr[1:].tolist()
    alone.save(tmp_path / "alone.npz")
    network.save(tmp_path / "network.npz")
    assert alone.with_config(NEIGHBOURS) == Network.load(tmp_path / "alone.npz").with_config(NEIGHBOURS) == network
    assert Network.load(tmp_path / "network.npz") == pickle.loads(pickle.dumps(network)) == network
    assert network.with_config(RadioConfig()) == alone
    measured = measured_network(network, 0, 1e-9)
    assert measured.user_positions_m is None
    assert measured.with_config(RadioConfig()).with_config(NEIGHBOURS).sinr == pytest.approx(network.sinr)


def test_each_neighbour_link_has_its_own_shadowing():
    positions = np.zeros((0, 2)), np.tile([50.0, 20.0], (2000, 1))
    loss_db = Network.from_positions(*positions, seed=3, config=NEIGHBOURS)._neighbours.user_db
    assert loss_db.std(axis=0) == pytest.approx(6, rel=0.06)
    assert np.corrcoef(loss_db.T) == pytest.approx(np.eye(6), abs=0.08)


def test_a_stored_network_without_a_seed_gets_the_neighbours_of_seed_0():
    stored = Network.load(DATA / "format-1/network.npz")
    config = replace(stored.config, neighbour_load=1)
    of_seed_0 = Network.from_positions(stored.small_cell_positions_m, stored.user_positions_m, seed=0, config=config)
    assert stored.with_config(config)._neighbours.user_db.tolist() == of_seed_0._neighbours.user_db.tolist()


def test_only_a_file_that_an_older_release_would_misread_has_a_new_version(tmp_path):
    network = Network.random(4, 2, seed=0)
    versions = []
    for saved in (
        network,
        network.with_cells(wired=[False, True]),
        network.with_config({"max_spectral_efficiency": 5}),
    ):
        saved.save(tmp_path / "network.npz")
        versions.append(read_archive(tmp_path / "network.npz", "network", 2)[0]["format_version"])
        assert Network.load(tmp_path / "network.npz") == saved
    assert versions == [1, 2, 2]


class Halved(Network):
    @cached_property
    def link_rates(self):
        return super().link_rates / 2


def test_a_subclass_keeps_its_link_rates():
    plain_network, network = Network.random(9, 3, seed=0), Halved.random(9, 3, seed=0)
    for change in (
        lambda x: x,
        lambda x: x.with_config({"num_antennas": 64}),
        lambda x: x.with_cells(wired=[True] * 3),
    ):
        assert change(network).link_rates == pytest.approx(change(plain_network).link_rates / 2)
    for policy, objective in (("macro", None), ("macro", "sum_rate")):
        expected = solve(plain_network, policy, objective=objective).rates / 2
        assert solve(network, policy, objective=objective).rates == pytest.approx(expected)
    best = max(
        allocation.rates.min() for allocation in plain.every_allocation(Halved.random(4, 2, 0), "per_cell", True)
    )
    assert solve(Halved.random(4, 2, 0), "search", objective="min_rate").objective == pytest.approx(best)


NETWORK = Network.from_path_loss([100, 110], [90, 95], [[80, 99], [99, 80]], config={"num_wired_cells": 1})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Network.random(4, 2, config={"num_wired_cells": 3}), "num_wired_cells must be from 0 to the 2"),
        (lambda: RadioConfig(neighbour_load=-0.1), "neighbour_load must be a finite number from 0 to 1"),
        (lambda: RadioConfig(max_spectral_efficiency=0), "max_spectral_efficiency must be .* from 0.01 to 1000"),
        (lambda: Network.random(channel="38901"), "Did you mean '38.901'"),
        (lambda: Network.random(channel="38.901", config={"macro_shadowing_db": 8}), "macro_shadowing_db cannot"),
        (lambda: NETWORK.with_config(NEIGHBOURS), "has no positions"),
        (lambda: NETWORK.with_cells(power_dbm=[30]), "one entry for each of the 2 small cells"),
        (lambda: NETWORK.with_cells(power_dbm=[30, np.inf]), r"power_dbm\[1\] must be from -inf"),
        (lambda: NETWORK.with_cells(power_dbm=[30, np.nan]), r"power_dbm\[1\] is NaN"),
        (lambda: NETWORK.with_cells(wired=[0, 2]), "True or False"),
        (lambda: NETWORK.allocate([1, 2], beta=[0.1]), "one share for each of the 2"),
        (lambda: NETWORK.allocate([1, 2], beta=[0, 1]), r"beta\[1\] must be from 0 to below 1"),
        (lambda: NETWORK.allocate([1, 2], beta=[0, -0.1]), r"beta\[1\] must be a finite number from 0 to 1"),
        (lambda: NETWORK.allocate([1, 2], beta=[0, 0]), "has users and a wireless backhaul"),
        (lambda: NETWORK.allocate([1, 2], beta=[0.1, 0.1]), "is wired"),
        (lambda: NETWORK.allocate([1, 2], "unified", beta=[0.1, 0.2]), "one number for all"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
