"""Advantages within groups of environments that play the same networks."""

import numpy as np
import pytest

from wbba_agents import TrainConfig
from wbba_agents.learning.environments import environment_variants
from wbba_agents.learning.models import build_model


def model_of(num_envs):
    environment = {"objective": "sum_rate", "num_users": (4, 6), "num_small_cells": 2, "layout": "hotspot"}
    hyperparameters = {"n_steps": 12, "batch_size": 12}
    config = TrainConfig.load(num_envs=num_envs, environment=environment, hyperparameters=hyperparameters)
    return build_model(config, environment_variants(config))


def test_a_group_keeps_sharing_its_networks_and_its_advantages_cancel():
    model = model_of(12)
    model.learn(1)
    fingerprints = [network.fingerprint for network in model.env.get_attr("network")]
    assert [fingerprints.index(each) for each in fingerprints] == [0] * 4 + [4] * 4 + [8] * 4
    advantages = model.rollout_buffer.advantages.reshape(3, 4, 12)  # Training has put the environments first.
    assert np.abs(advantages).max() > 0.5
    assert advantages.sum(axis=1) == pytest.approx(0, abs=1e-3)


def test_a_group_of_one_is_refused():
    with pytest.raises(ValueError, match="even number of environments"):
        model_of(3)
