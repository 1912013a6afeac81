import gymnasium as gym
import numpy as np
import plain
import pytest
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor

from wbba_baselines import POLICIES, CellNotOfferedWarning, ReferencePolicy, solve
from wbba_env import Network
from wbba_env.envs import AssociationEnv, HetNetEnv, OffloadingEnv


@pytest.mark.parametrize("mode", plain.MODES)
@pytest.mark.parametrize("name", POLICIES)
def test_playing_gives_what_solve_gives(name, mode):
    size = {"num_users": 6, "num_small_cells": 2} if name == "bonmin" else {"layout": "hotspot", "num_users": 60}
    env = gym.make("WBBA/Offloading-v0", backhaul=mode, candidates="all", **size)
    policy = ReferencePolicy(name, env)
    for seed in range(1 if name == "bonmin" else 2):
        rewards, info = plain.play(env, policy, seed=seed)
        expected = solve(env.unwrapped.network, name, mode)
        assert np.array_equal(info["association"], expected.association)
        assert sum(rewards) == pytest.approx(expected.sum_log_rate)


def test_evaluate_policy():
    network = Network.random(seed=0)
    env = Monitor(gym.make("WBBA/Offloading-v0", network=network))
    mean, _ = evaluate_policy(ReferencePolicy("cre", env, bias_db=9), env, n_eval_episodes=2)
    assert mean == pytest.approx(solve(network, "cre", bias_db=9).sum_log_rate)


def test_a_native_batch_is_played_across_resets():
    envs = gym.make_vec("WBBA/Offloading-v0", 3, num_users=(4, 9), candidates="all")
    policy, (observations, _), checked = ReferencePolicy("optimum", envs), envs.reset(seed=0), 0
    for _ in range(30):
        observations, _, ended, _, info = envs.step(policy.predict(observations)[0])
        for i in np.flatnonzero(ended):
            assert info["sum_log_rate"][i] == pytest.approx(solve(envs.get_attr("network")[i], "optimum").sum_log_rate)
            checked += 1
    assert checked > 6


def test_greedy_plays_association_online():
    env = AssociationEnv(candidates="all")
    _, info = plain.play(env, ReferencePolicy("greedy", env), seed=0)
    assert np.array_equal(info["association"], solve(env.network, "greedy", start="macro").association)


def test_a_cell_that_is_not_offered_is_reported():
    network = Network.from_path_loss([175], [190, 90], [[100], [101]])
    env = OffloadingEnv(network=network, candidates=1)
    policy = ReferencePolicy("optimum", env)
    with pytest.warns(CellNotOfferedWarning, match='candidates="all"'):
        plain.play(env, policy)
    assert policy.substitutions == 1


def test_stepping_another_environment_is_noticed():
    bound = OffloadingEnv()
    bound.reset(seed=0)
    with pytest.raises(ValueError, match="the environment that you step"):
        plain.play(OffloadingEnv(), ReferencePolicy("sinr", bound), seed=0)
    with pytest.raises(ValueError, match="must be a WBBA environment"):
        ReferencePolicy("sinr", gym.make("CartPole-v1"))


@pytest.mark.parametrize("mode", plain.MODES)
@pytest.mark.parametrize("seed", range(6))
def test_each_periods_optimum_counts_the_handover_cost(mode, seed):
    env = HetNetEnv(network=plain.small_network(seed + 10, 6, 2), backhaul=mode, handover_loss=0.5, candidates="all")
    env.action_space.seed(seed)
    env.reset()
    observation, *_ = env.step(env.action_space.sample())
    best = plain.exhaustive(env.network, mode, env.association, 0.5)
    assert env.step(ReferencePolicy("optimum", env).predict(observation)[0])[1] == pytest.approx(best, abs=2e-6)


@pytest.mark.parametrize(("name", "settings"), [("offloading", {}), ("optimum", {"count_handovers": False})])
def test_snapshot_policies_are_run_again_each_period(name, settings):
    env = HetNetEnv(60, 4, speed_mps=20, handover_loss=0.5, candidates="all")
    policy, (observation, _) = ReferencePolicy(name, env, **settings), env.reset(seed=0)
    for _ in range(5):
        expected = solve(env.network, name).association
        observation, *_, info = env.step(policy.predict(observation)[0])
        assert np.array_equal(info["association"], expected)


@pytest.mark.parametrize(("hysteresis_db", "expected"), [(1, [0, 0, 1, 1]), (8, [0, 0, 0, 0])])
def test_a3_waits_for_its_margin_and_its_time(hysteresis_db, expected):
    # The small cell is 1 dB behind the macro, and 5 dB ahead with the bias.
    env = HetNetEnv(network=Network.from_path_loss([100], [90], [[96]]), periods=4)
    policy = ReferencePolicy("a3", env, hysteresis_db=hysteresis_db, time_to_trigger=3, bias_db=6)
    for _episode in range(2):
        observation, cells = env.reset()[0], []
        for _ in range(4):
            observation, *_, info = env.step(policy.predict(observation)[0])
            cells.append(info["association"][0])
        assert cells == expected
