"""What the second release stored or produced must open, and come out, the same in every later one."""

import json
import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import release_2
from gymnasium.envs.registration import EnvSpec

from wbba_agents import TrainConfig, load_agent, train
from wbba_baselines import ReferencePolicy
from wbba_bench import Results
from wbba_env import CellActions, GraphObservation

STORED = Path(__file__).parents[1] / "data" / "format-2"


def unpickled(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


def test_networks_keep_their_fingerprints():
    assert release_2.fingerprints() == json.loads((STORED / "fingerprints.json").read_text())


@pytest.mark.parametrize("name", release_2.RUNS)
def test_an_agent_scores_as_it_did_and_its_results_open(name, tmp_path):
    before = Results.load(STORED / name / "comparison")
    now = release_2.comparison(name, load_agent(STORED / name))
    for key, values in before.row("agent")["per_network"].items():
        assert key == "seconds" or now.row("agent")["per_network"][key] == pytest.approx(values), key
    assert before.to_markdown() == (STORED / name / "comparison/table.md").read_text()
    before.save(tmp_path / "again")
    assert Results.load(tmp_path / "again") == before


@pytest.mark.parametrize("name", release_2.RUNS)
def test_a_run_resumes(name, tmp_path):
    run = shutil.copytree(STORED / name, tmp_path / "run")
    config, log = TrainConfig.of_run(run), (run / "progress.csv").read_text()
    train(replace(config, steps=2 * config.steps), run, resume=True)
    continued = (run / "progress.csv").read_text()
    assert continued.startswith(log)
    assert len(continued) > len(log)


@pytest.mark.parametrize("name", [*release_2.IDS, "wrapped"])
def test_a_pickled_environment_goes_on_with_its_episode(name):
    before = np.load(STORED / "continued.npz")[name]
    np.testing.assert_allclose(release_2.continued(unpickled("envs")[name]), before, rtol=1e-6, atol=1e-6)


def test_pickled_values_equal_new_ones():
    before, now = unpickled("objects"), release_2.values(STORED)
    for name in ("config", "layout", "train config"):
        assert before[name] == now[name], name
    assert before["network"].link_rates == pytest.approx(now["network"].link_rates)
    assert before["traffic"].arrival_s == pytest.approx(now["traffic"].arrival_s)
    assert before["mobility"].speed_mps == now["mobility"].speed_mps
    assert before["service"].loads.tolist() == now["service"].loads.tolist()
    assert before["results"].row("agent")["score"] == pytest.approx(now["results"].row("agent")["score"])
    assert "agent" in str(before["results"])
    for name in ("allocation", "solution"):
        assert before[name].rates == pytest.approx(now[name].rates)
    for name in ("sites", "trace"):
        assert before[name](3).link_rates == pytest.approx(now[name](3).link_rates)
    for name in ("rows agent", "dense agent", "graph agent"):
        assert before[name].solve(now["network"]).sum_log_rate == now[name].solve(now["network"]).sum_log_rate


def test_a_pickled_batch_and_a_pickled_policy_play_on():
    before = unpickled("objects")
    batch = gym.make_vec("WBBA/Offloading-v0", 2, **release_2.SMALL)
    batch.reset(seed=5)
    assert before["batch"].step([1, 1])[0] == pytest.approx(batch.step([1, 1])[0])
    env = before["reference"].env
    observation, _ = env.reset(seed=1)
    assert before["reference"].predict(observation) == ReferencePolicy("greedy", env).predict(observation)


def test_a_stored_spec_brings_its_wrappers():
    env = gym.make(EnvSpec.from_json(json.loads((STORED / "wrapped-spec.json").read_text())))
    assert (type(env), type(env.env)) == (GraphObservation, CellActions)
