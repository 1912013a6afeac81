"""Solvers keep their time limits, can be interrupted, and share HiGHS with other code."""

import math
import os
import subprocess
import sys
import threading

import highspy
import numpy as np
import plain
import pytest

from wbba_baselines import SolverError, solve
from wbba_baselines.solvers import stopping
from wbba_baselines.solvers.optimum import intervals, pricing
from wbba_baselines.static import distributed, rules
from wbba_env import Network

GUARD_S = 120


def run_script(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=2 * GUARD_S)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("mode", plain.MODES)
def test_the_limit_holds_even_if_highs_ignores_it(mode, monkeypatch):
    network = Network.random(60, 6, 0)
    best = solve(network, "optimum", mode)
    released = threading.Event()
    returned = []
    monkeypatch.setattr(highspy.Highs, "run", lambda model: returned.append(released.wait(GUARD_S)))
    try:
        early = solve(network, "optimum", mode, time_limit=0.2)
        assert not returned
    finally:
        released.set()
    assert early.sum_log_rate <= best.upper_bound
    assert best.sum_log_rate <= early.upper_bound < math.inf


def test_abandoned_work_ends_by_itself():
    left = threading.Event()
    done = []

    def work():
        done.append(threading.current_thread())
        left.wait(GUARD_S)
        done.extend(stopping.slices(3, stopping.LINKS_PER_SLICE))

    stopping.run_until(work, deadline=0)
    left.set()
    [thread.join(GUARD_S) for thread in threading.enumerate() if thread.name == "wbba-solver"]
    assert len(done) == 1


def test_pricing_needs_few_rankings_for_thousands_of_users(monkeypatch):
    monkeypatch.setattr(pricing, "MOST_SLOPES", 24)
    solution = solve(Network.random(4000, 15, 0), "optimum", gap=0.01, time_limit=GUARD_S)
    assert 0 <= solution.upper_bound - solution.sum_log_rate <= 0.01


@pytest.mark.parametrize("slopes", [2, 3, 5])
def test_pricing_that_is_cut_short_still_bounds(slopes, monkeypatch):
    rng = np.random.default_rng(0)
    cases = [(rng.normal(6, 1, 300), 1 + rng.exponential(size=300), rng.uniform(0, 100)) for _ in range(30)]
    exact = np.array([pricing.best_set(*case, 0, len(case[0]))[0] for case in cases])
    monkeypatch.setattr(pricing, "MOST_SLOPES", slopes)
    loose = np.array([pricing.best_set(*case, 0, len(case[0]))[0] for case in cases])
    assert (loose >= exact - 1e-9).all()
    assert (loose > exact + 1e-6).any()


def test_a_network_too_large_for_a_programme_gets_the_per_cell_bound(monkeypatch):
    networks = [plain.small_network(seed) for seed in range(30)]
    optima = [solve(network, "optimum", "unified").sum_log_rate for network in networks]
    monkeypatch.setattr(intervals, "_MANY_LINKS", 0)
    monkeypatch.setattr(intervals, "MOST_LINKS", 0)
    for network, best in zip(networks, optima, strict=True):
        bound = solve(network, "optimum", "unified").upper_bound
        assert best <= bound <= solve(network, "optimum").upper_bound + 1


@pytest.mark.parametrize(
    ("policy", "module", "kernel"),
    [("lookahead", rules, "_take_turns"), ("local_search", rules, "_climb"), ("distributed", distributed, "_iterate")],
)
def test_long_loops_return_to_python_without_changing_the_answer(policy, module, kernel, monkeypatch):
    network = Network.random(100, 10, 0)
    compiled = getattr(module, kernel)
    calls = []
    monkeypatch.setattr(module, kernel, lambda *arguments: calls.append(None) or compiled(*arguments))
    whole = solve(network, policy)
    few = len(calls)
    monkeypatch.setattr(stopping, "LINKS_PER_SLICE", 1)
    assert solve(network, policy).association.tolist() == whole.association.tolist()
    assert len(calls) > 4 * few


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_the_optimum_works_after_a_fork_and_beside_other_highs_models():
    run_script(f"""
import highspy, os, signal
from wbba_baselines import solve
from wbba_env import Network

def run_own_model():
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("threads", 3)
    model.addVar(0, 1)
    assert model.run() == highspy.HighsStatus.kOk

def proves():
    solution = solve(Network.random(100, 10, 0), "optimum", "unified", time_limit={GUARD_S})
    return solution.upper_bound - solution.sum_log_rate < 2e-6

assert proves()
run_own_model()
assert proves()
if os.fork() == 0:
    signal.alarm({GUARD_S})
    os._exit(0 if proves() else 1)
assert os.wait()[1] == 0
""")


@pytest.mark.parametrize("mode", plain.MODES)
def test_a_highs_that_refuses_to_run_is_an_error(mode, monkeypatch):
    monkeypatch.setattr(highspy.Highs, "run", lambda model: highspy.HighsStatus.kError)
    with pytest.raises(SolverError, match="HiGHS refused"):
        solve(Network.random(100, 10, 0), "optimum", mode, time_limit=GUARD_S)
