import json
import pickle

import numpy as np
import plain
import plain_traffic
import pytest
from hypothesis import given

from wbba_env import Network, RadioConfig, Traffic, serve


def episode(network, seed):
    return network, plain_traffic.small_traffic(network, seed), plain.random_association(network, seed)


def test_delays_match_an_independent_implementation(root):
    cases = json.loads((root / "tests/data/traffic.json").read_text())
    assert {case["backhaul"] for case in cases} == set(plain.MODES)
    for case in cases:
        network = Network.from_path_loss(case["macro_db"], case["backhaul_db"], case["access_db"])
        service = serve(network, Traffic(case["arrival_s"], case["size_mbit"]), case["association"], case["backhaul"])
        np.testing.assert_allclose(service.delay_s, case["delay_s"], rtol=1e-6)
        np.testing.assert_allclose(service.throughput_mbit_s, np.divide(case["size_mbit"], case["delay_s"]), rtol=1e-6)


@given(plain.networks, plain.seeds, plain.modes)
def test_delays_match_the_plain_version(network, seed, mode):
    arguments = episode(network, seed)
    delays, _ = plain_traffic.history(*arguments, mode)
    np.testing.assert_allclose(serve(*arguments, mode).delay_s, delays, rtol=1e-6)


@given(plain.networks, plain.seeds, plain.modes)
def test_every_bit_is_served_under_the_reported_loads_and_shares(network, seed, mode):
    _, traffic, association = episode(network, seed)
    service = serve(network, traffic, association, mode)
    link_rates = plain.base_rates(network)
    served_mbit = np.zeros(network.num_users)
    assert len(service.time_s) == 2 * network.num_users
    for event, seconds in enumerate(np.diff(service.time_s)):
        assert seconds >= 0
        if seconds > 1e-12 * abs(service.time_s[event]):
            age_s = service.time_s[event] + seconds / 2 - traffic.arrival_s
            present = np.flatnonzero((age_s > 0) & (age_s < service.delay_s))
            rates, beta = plain_traffic.rates_mbit_s(network, {k: association[k] for k in present}, mode, link_rates)
            assert service.loads[event].tolist() == np.bincount(association[present], minlength=len(beta) + 1).tolist()
            np.testing.assert_allclose(service.beta[event], beta, atol=1e-9)
            served_mbit[present] += seconds * np.array([rates[k] for k in present])
    np.testing.assert_allclose(served_mbit, traffic.size_mbit, rtol=1e-6)
    assert not service.loads[-1].any()
    assert not service.beta[-1].any()


@given(plain.seeds, plain.modes)
def test_a_lone_user_gets_one_beam_or_its_relayed_link(seed, mode):
    network = Network.random(8, 2, seed)
    traffic = Traffic.poisson(network, load=1e-6, size_mbit=3, seed=seed)
    on_macro = serve(network, traffic, np.zeros(8), mode)
    np.testing.assert_allclose(on_macro.delay_s, 3 / (5 * network.link_rates[0] / 20), rtol=1e-9)
    relayed = serve(network, Traffic(np.arange(8) * 1e9, 3), np.ones(8), mode)
    np.testing.assert_allclose(relayed.delay_s, 3 / 5 * (1 / network.link_rates[1] + 1 / network.backhaul_rates[0]))


@pytest.mark.parametrize("mode", plain.MODES)
def test_a_crowd_that_arrives_at_once_starts_at_the_papers_rates(mode):
    network = Network.random(60, 3, seed=1)
    association = network.sinr.argmax(axis=0)
    service = serve(network, Traffic(np.zeros(60), 4), association, mode)
    assert service.delay_s.min() == pytest.approx(4 / (5 * network.allocate(association, mode).rates.max()))


def test_delays_do_not_depend_on_the_origin_of_time():
    network = Network.random(50, 2, seed=0)
    times = np.arange(50) / 256
    near, far = (serve(network, Traffic(origin + times, 4), np.arange(50) % 3).delay_s for origin in (0, 2**31))
    np.testing.assert_allclose(far, near, rtol=1e-12)


def test_load_is_a_multiple_of_what_the_macro_can_serve():
    drawn = Network.random(20_000, 1, seed=0, config=RadioConfig(bandwidth_hz=2e7))
    macro_db = np.where(np.arange(20_000) % 10, drawn.macro_loss_db, np.inf)
    network = Network.from_path_loss(macro_db, drawn.backhaul_loss_db, drawn.access_loss_db, config=drawn.config)
    gaps = np.diff(Traffic.poisson(network, load=0.7, size_mbit=2, seed=5).arrival_s)
    capacity_mbit_s = 20 / np.mean(1 / network.link_rates[0, np.isfinite(macro_db)])
    assert 2 / gaps.mean() == pytest.approx(0.7 * capacity_mbit_s, rel=0.02)
    assert gaps.std() == pytest.approx(gaps.mean(), rel=0.03)


@pytest.mark.parametrize(
    ("arrival_s", "size_mbit", "message"),
    [
        ([0, 2, 1], 4, "User 2 arrives at 1.0 s, before user 1"),
        ([0, np.nan, 1], 4, "user 1 is nan"),
        ([0, 1, np.inf], 4, "user 2 is inf"),
        ([0, 1], [4, 0], "user 1 is 0.0; it must be positive"),
        ([0, 1], [np.nan, 1], "user 0 is nan"),
        ([0, 1], [1, np.inf], "user 1 is inf"),
        ([0, 1], -4, "user 0 is -4.0"),
        ([0, 1, 2], [4, 4], "user 2 has no size"),
        ([0, 1], [4, 4, 4], "user 2 has no arrival time"),
        ([], 4, "at least one user"),
        ([[0, 1]], 4, r"shape \(users,\)"),
        (["0"], 4, "real numbers"),
    ],
)
def test_bad_traffic_is_refused(arrival_s, size_mbit, message):
    with pytest.raises(ValueError, match=message):
        Traffic(arrival_s, size_mbit)


def test_traffic_and_association_must_fit_the_network():
    network = Network.from_path_loss([100, np.inf], [100], [[90, 90]])
    with pytest.raises(ValueError, match="user 1 has no file"):
        serve(network, Traffic([0], 4), [0, 1])
    with pytest.raises(ValueError, match="user 2 is not in the network"):
        serve(network, Traffic([0, 1, 2], 4), [0, 1])
    with pytest.raises(ValueError, match="user 1 has no link"):
        serve(network, Traffic([0, 1], 4), [0, 0])
    with pytest.raises(ValueError, match="must be a Traffic"):
        serve(network, [0, 1], [0, 1])
    with pytest.raises(ValueError, match="no user has a link to the macro"):
        Traffic.poisson(Network.from_path_loss([np.inf], [100], [[90]]))


def test_traffic_is_a_value():
    times = np.array([0.0, 1.0])
    traffic = Traffic(times, 4)
    times[1] = 9
    assert pickle.loads(pickle.dumps(traffic)) == traffic == Traffic([0, 1], [4, 4]) != Traffic([0, 1], 5)
    with pytest.raises(AttributeError, match="immutable"):
        traffic.size_mbit = 1
    with pytest.raises(ValueError, match="read-only"):
        traffic.arrival_s[0] = 1
