"""Every update of a run learns, the last one included."""

import csv

import numpy as np
import pytest

from wbba_agents import TrainConfig, train


@pytest.mark.parametrize(("env", "algo"), [("hetnet", "ppo"), ("offloading", "ppo"), ("association", "a2c")])
def test_a_run_of_one_update_changes_the_weights(env, algo, tmp_path):
    small = {"num_users": 30, "num_small_cells": 3} | ({"periods": 3} if env == "hetnet" else {})
    train(TrainConfig.load(env=env, algo=algo, steps=1, validation_networks=1, environment=small), tmp_path)
    _, last = csv.DictReader((tmp_path / "progress.csv").read_text().splitlines())
    assert float(last["train/learning_rate"]) > 0
    with np.load(tmp_path / "checkpoint.npz") as state:
        biases = [state[name] for name in state if name.startswith("policy/") and name.endswith("bias")]
    assert any(bias.any() for bias in biases), "biases start at 0"
