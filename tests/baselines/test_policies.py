import json
from pathlib import Path

import numpy as np
import plain
import pytest
from hypothesis import given

from wbba_baselines import POLICIES, solve
from wbba_env import Network, network_seed

CASES = json.loads((Path(__file__).parents[1] / "data" / "cases.json").read_text())
QUICK = [name for name in POLICIES if name != "bonmin"]


@pytest.mark.parametrize("case", CASES, ids=[case["name"] for case in CASES])
def test_results_of_an_independent_implementation(case):
    network = Network.from_path_loss(case["macro_loss_db"], case["backhaul_loss_db"], case["access_loss_db"])
    for mode, policies in case["expected"].items():
        for policy, expected in policies.items():
            solution = solve(network, policy, mode)
            assert solution.association.tolist() == expected["association"]
            assert solution.beta == pytest.approx(expected["beta"], abs=1e-6)
            assert solution.sum_log_rate == pytest.approx(expected["sum_log_rate"], abs=1e-6)


@given(plain.seeds, plain.modes)
def test_no_policy_exceeds_the_bound(seed, mode):
    network = plain.small_network(seed, 14, 4)
    solutions = {name: solve(network, name, mode) for name in QUICK}
    value = {name: solution.sum_log_rate for name, solution in solutions.items()}
    assert max(value.values()) <= solutions["optimum"].upper_bound
    assert value["sinr"] - 1e-9 <= value["offloading"] <= value["balancing"] + 1e-9
    assert value["sinr"] - 1e-9 <= min(value["greedy"], value["local_search"])
    assert [name for name, solution in solutions.items() if solution.upper_bound is not None] == ["optimum"]


def plain_pass(network, mode, association, users, first_cell):
    for k in users:
        options = [association[k], *range(first_cell, network.num_small_cells + 1)]
        values = [plain.value(network, [*association[:k], j, *association[k + 1 :]], mode) for j in options]
        association[k] = options[np.argmax(np.round(values, 10))]
    return association


@pytest.mark.parametrize("mode", plain.MODES)
@pytest.mark.parametrize("seed", range(3))
def test_one_pass_rules_equal_their_plain_versions(mode, seed):
    drawn = Network.random(25, 4, seed, layout="hotspot")
    network = Network.from_path_loss(drawn.macro_loss_db + 25, drawn.backhaul_loss_db, drawn.access_loss_db)
    start = solve(network, "sinr").association
    small, macro = np.flatnonzero(start), np.flatnonzero(start == 0)
    offloaded = plain_pass(network, mode, list(start), macro, 1)
    by_cell = sorted(np.flatnonzero(offloaded), key=offloaded.__getitem__)
    for policy, settings, expected in (
        ("offloading", {}, offloaded),
        ("balancing", {}, plain_pass(network, mode, list(offloaded), by_cell, 1)),
        ("greedy", {}, plain_pass(network, mode, list(start), [*small, *macro], 0)),
        ("greedy", {"start": "macro"}, plain_pass(network, mode, [0] * 25, range(25), 0)),
    ):
        assert solve(network, policy, mode, **settings).association.tolist() == expected
    searched = solve(network, "local_search", mode).association.tolist()
    assert plain_pass(network, mode, list(searched), range(25), 0) == searched


def test_cre_bias():
    network = Network.random(seed=0)
    counts = [np.count_nonzero(solve(network, "cre", bias_db=bias).association) for bias in (0, 10, 20)]
    assert np.count_nonzero(solve(network, "sinr").association) == counts[0] < counts[1] < counts[2]


@pytest.mark.slow
def test_baselines_keep_their_strength():
    networks = [Network.random(seed=network_seed("validation", i)) for i in range(150)]
    names = ("sinr", "offloading", "distributed", "lookahead", "local_search", "displacement", "optimum")
    mean = {name: np.mean([solve(network, name).sum_log_rate for network in networks]) for name in names}
    score = {name: (value - mean["sinr"]) / (mean["optimum"] - mean["sinr"]) for name, value in mean.items()}
    assert mean["distributed"] > max(mean["offloading"], mean["sinr"] + 2.4)
    assert score["distributed"] > 0.89
    assert min(score["lookahead"], score["local_search"], score["displacement"]) > 0.96
    r50 = {
        name: np.median([solve(n, name, "unified").rates for n in networks[:40]]) for name in ("sinr", "distributed")
    }
    assert r50["distributed"] > 1.65 * r50["sinr"]


def test_the_trace_shows_both_multipliers_at_work():
    solution = solve(Network.random(seed=0), "distributed", initial_beta=0.2)
    trace = solution.trace
    assert trace.sum_log_rate.max() == pytest.approx(solution.sum_log_rate)
    assert trace.mu.shape == trace.nu.shape == (len(trace.outer_iteration), 11)
    assert (trace.beta[0] == 0.2).all()
    assert trace.outer_iteration[-1] > 0
    assert min(trace.mu.min(), trace.nu.min()) >= 0
    assert np.ptp(trace.mu[:, 0]) > 0 and trace.nu[:, 1:].any() and not trace.nu[:, 0].any()


def test_bad_input_is_named():
    network = Network.random(3, 1, 0)
    with pytest.raises(ValueError, match="Did you mean 'offloading'"):
        solve(network, "ofloading")
    with pytest.raises(TypeError, match="no setting 'bias'; it takes bias_db"):
        solve(network, "cre", bias=3)
    with pytest.raises(ValueError, match="initial_beta must be a finite number from 0"):
        solve(network, "distributed", initial_beta=1)
