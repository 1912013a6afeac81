"""What the first release stored or produced must open, and come out, the same in every later one."""

import shutil
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from wbba_agents import TrainConfig, load_agent, train
from wbba_bench import Results, benchmark
from wbba_env import Network, RadioConfig, network_seed

STORED = Path(__file__).parents[1] / "data" / "format-1"


def trajectory(env_id):
    """The observations and rewards of two episodes under fixed actions, a row for each step."""
    env, rows = gym.make(f"WBBA/{env_id}", num_users=12, num_small_cells=3, layout="hotspot"), []
    for seed in (5, None):
        env.reset(seed=seed)
        for step in range(12):
            observation, reward, *_ = env.step(np.full(env.action_space.shape, step % 3))
            rows.append(np.r_[observation, reward])
    return np.array(rows, np.float32)


@pytest.mark.parametrize("env_id", ["Association-v0", "Offloading-v0", "HetNet-v0"])
def test_an_id_keeps_its_observations_and_rewards(env_id):
    assert trajectory(env_id) == pytest.approx(np.load(STORED / "trajectories.npz")[env_id], abs=1e-5)


def test_a_saved_network_opens_and_the_test_suite_is_fixed():
    stored = Network.load(STORED / "network.npz")
    drawn = Network.random(12, 3, network_seed("test", 0), config=RadioConfig(num_antennas=64))
    assert stored.config == drawn.config
    for name in ("link_rates", "backhaul_rates", "user_positions_m", "small_cell_positions_m"):
        assert getattr(stored, name) == pytest.approx(getattr(drawn, name), rel=1e-9)


@pytest.mark.slow
def test_a_run_folder_opens_scores_as_it_did_and_resumes(tmp_path):
    run = shutil.copytree(STORED / "run", tmp_path / "run")
    stored = Results.load(STORED / "results.json").row("agent")
    again = benchmark({"agent": load_agent(run)}, networks=3).row("agent")
    assert again["per_network"]["sum_log_rate"] == pytest.approx(stored["per_network"]["sum_log_rate"])
    config, log = TrainConfig.of_run(run), (run / "progress.csv").read_text()
    train(replace(config, steps=config.steps + 20_000), run, resume=True)
    assert (run / "progress.csv").read_text().removeprefix(log).count("\n") in (1, 2)


def test_a_run_over_time_opens_scores_as_it_did_and_resumes(tmp_path):
    run = shutil.copytree(STORED / "hetnet-run", tmp_path / "run")
    stored = Results.load(STORED / "hetnet-results.json")
    again = benchmark({"hetnet-run": run}, env="hetnet", networks=2, num_users=8, num_small_cells=2, periods=4)
    assert again.row("hetnet-run")["sum_log_rate"] == pytest.approx(stored.row("hetnet-run")["sum_log_rate"])
    assert "trajectories: 2" in str(stored)
    assert "handovers" in stored.to_markdown()
    stored.save(tmp_path / "results")
    assert Results.load(tmp_path / "results") == stored
    config, log = TrainConfig.of_run(run), (run / "progress.csv").read_text()
    train(replace(config, steps=config.steps + 2000), run, resume=True)
    assert len((run / "progress.csv").read_text()) > len(log)
