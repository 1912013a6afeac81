"""A Stable-Baselines3 model scores in the benchmark what it scores in a rollout written by hand."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import FrameStackObservation, NormalizeObservation
from sb3_contrib import MaskablePPO, RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from wbba_agents import load_agent
from wbba_bench import benchmark
from wbba_env import network_seed
from wbba_env.parallel import parallel_env

SIZE = {"num_users": 30, "num_small_cells": 3}
FLAGS = "--num-users 30 --num-small-cells 3 --networks 4 --json"
SEEDS = [network_seed("test", i) for i in range(4)]


def plain(env_id="Offloading", **settings):
    return gym.make(f"wbba_env:WBBA/{env_id}-v0", **SIZE | settings)


def trained(env, algorithm=PPO, policy="MlpPolicy", **settings):
    """Briefly trained, then given large random weights, so that its choices depend on all that it is shown."""
    rollout = {} if algorithm is DQN else {"n_steps": 32, "batch_size": 32, "n_epochs": 1}
    model = algorithm(policy, env, seed=0, device="cpu", **rollout, **settings).learn(64)
    for name, weights in model.policy.named_parameters():
        torch.nn.init.normal_(weights, std=0.4 * ("bias" not in name))
    return model


def rollout(model, env, shown=lambda observation: observation, masked=False):
    totals = []
    for seed in SEEDS:
        (observation, _), state, done = env.reset(seed=seed), None, False
        while not done:
            masks = {"action_masks": env.unwrapped.action_masks()} if masked else {}
            action, state = model.predict(shown(observation), state, np.array([state is None]), True, **masks)
            observation, _, done, _, info = env.step(action)
        totals.append(info["sum_log_rate"])
    return totals


def measured(model, **arguments):
    settings = arguments if "env" in arguments else SIZE | arguments
    return benchmark({"mine": model}, networks=4, **settings).row("mine")["per_network"]["sum_log_rate"]


@pytest.fixture(scope="module")
def normalised():
    return trained(VecNormalize(DummyVecEnv([plain])))


def test_a_model_brings_its_normaliser_frozen(normalised):
    normaliser = normalised.get_vec_normalize_env()
    count = normaliser.obs_rms.count
    expected = rollout(normalised, plain(), normaliser.normalize_obs)
    assert measured(normalised) == pytest.approx(expected)
    assert expected != pytest.approx(rollout(normalised, plain()))
    assert normaliser.obs_rms.count == count


def test_a_saved_model_finds_its_normaliser_or_is_refused(normalised, wbba):
    normalised.save("model.zip")
    assert "model.zip:normaliser=FILE.pkl" in wbba(f"bench --policies model.zip {FLAGS}", fails=True)
    with pytest.raises(ValueError, match="trained behind VecNormalize"):
        measured(PPO.load("model.zip"))
    with pytest.raises(ValueError, match="can run code"):
        load_agent("model.zip")
    expected = np.mean(measured(normalised))
    for file, policy in (("stats.pkl", "model.zip:normaliser=stats.pkl"), ("vecnormalize.pkl", "model.zip")):
        normalised.get_vec_normalize_env().save(file)
        _, row, _ = wbba(f"bench --policies {policy} {FLAGS}")["rows"]
        assert row["sum_log_rate"] == pytest.approx(expected)
        assert "can run code" in wbba.err
    Path("vecnormalize.pkl").write_text("text")
    assert "no saved VecNormalize" in wbba(f"bench --policies model.zip {FLAGS}", fails=True)


@pytest.mark.parametrize("algorithm", [PPO, DQN, MaskablePPO])
def test_a_saved_model_of_any_algorithm_plays_the_problem_that_it_fits(algorithm, wbba):
    env = plain("Association", candidates=4)
    model = trained(env, algorithm)
    model.save("model.zip")
    expected = rollout(model, env, masked=algorithm is MaskablePPO)
    assert measured(model) == pytest.approx(expected)
    assert wbba(f"bench --policies model.zip {FLAGS}")["rows"][1]["sum_log_rate"] == pytest.approx(np.mean(expected))


def test_a_recurrent_model_remembers_within_an_episode_only():
    model = trained(plain(), RecurrentPPO, "MlpLstmPolicy", policy_kwargs={"lstm_hidden_size": 8})
    assert measured(model) == pytest.approx(rollout(model, plain()))


def test_a_model_of_raw_observations_is_given_them():
    model = trained(plain(observation="raw"), policy="MultiInputPolicy")
    assert measured(model) == pytest.approx(rollout(model, plain(observation="raw")))


def test_stacked_frames_come_with_the_model():
    def stacked():
        return FrameStackObservation(plain(), 3)

    model = trained(stacked())
    assert measured(model, env=stacked) == pytest.approx(rollout(model, stacked()))
    assert measured(model) == pytest.approx(rollout(model, stacked()))
    with pytest.raises(ValueError, match=r"trained behind FrameStackObservation.*Pass env="):
        measured(model, env="offloading", **SIZE)


@pytest.mark.slow
def test_a_model_brings_its_vector_frame_stack():
    env = VecNormalize(VecFrameStack(DummyVecEnv([plain]), 3))
    model = trained(env)
    env.training = False
    expected = []
    for seed in SEEDS:
        env.seed(seed)
        observation, done = env.reset(), False
        while not done:
            observation, _, [done], [info] = env.step(model.predict(observation, deterministic=True)[0])
        expected.append(info["sum_log_rate"])
    assert measured(model, jobs=2) == pytest.approx(expected)


def test_a_normalising_wrapper_gets_the_statistics_of_training(tmp_path):
    def fresh():
        return NormalizeObservation(plain())

    env = fresh()
    model = trained(env)
    count = env.obs_rms.count
    figures = [measured(model, env=given) for given in (fresh, env, lambda: env)]
    assert (env.update_running_mean, env.obs_rms.count) == (True, count)
    env.update_running_mean = False
    assert figures == [pytest.approx(rollout(model, env))] * 3
    model.save(tmp_path / "model.zip")
    with pytest.raises(ValueError, match="has no statistics"):
        measured(tmp_path / "model.zip", env=fresh)
    with pytest.raises(ValueError, match=r"values from -inf to inf.*Pass env="):
        measured(tmp_path / "model.zip")


class Negated(gym.Wrapper):
    def reset(self, **arguments):
        observation, info = self.env.reset(**arguments)
        return -observation, info

    def step(self, action):
        observation, *rest = self.env.step(action)
        return -observation, *rest


def test_a_plain_wrapper_that_changes_observations_is_missed_too():
    with pytest.raises(ValueError, match="trained behind Negated"):
        measured(trained(Negated(plain())), env=plain)


class OneUser(gym.Env):
    """Only lends its spaces."""

    def __init__(self, users):
        self.observation_space = users.observation_space("user_0")
        self.action_space = users.action_space("user_0")

    def reset(self, seed=None, options=None):
        return self.observation_space.sample(), {}

    def step(self, action):
        return self.observation_space.sample(), 0.0, False, False, {}


@pytest.mark.parametrize(("observation", "network"), [("features", "MlpPolicy"), ("raw", "MultiInputPolicy")])
@pytest.mark.slow
def test_a_policy_for_one_user_is_shared_by_all(observation, network):
    settings = SIZE | {"periods": 3, "speed_mps": 14, "observation": observation}
    users = parallel_env(**settings)
    model = trained(OneUser(users), policy=network)
    expected = []
    for seed in SEEDS:
        (seen, _), total = users.reset(seed), 0
        while users.agents:
            seen, rewards, *_ = users.step({k: model.predict(own, deterministic=True)[0] for k, own in seen.items()})
            total += rewards["user_0"] / 3
        expected.append(total)

    def function(observation):
        if np.size(observation["status"] if isinstance(observation, dict) else observation[::100]) != 1:
            raise ValueError("This is not one user's.")
        return model.predict(observation, deterministic=True)[0]

    for policy in (model, function):
        assert measured(policy, env="hetnet", **settings) == pytest.approx(expected)
