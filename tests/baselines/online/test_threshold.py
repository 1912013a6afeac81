"""The online rule that agents of Association-v0 are judged against."""

import numpy as np
import plain
import pytest
from hypothesis import given, settings

from wbba_baselines import solve
from wbba_env import Network, network_seed


@settings(max_examples=20)
@given(plain.seeds, plain.modes)
def test_each_user_joins_only_for_more_than_the_threshold(seed, mode):
    drawn = Network.random(12, 3, seed, layout="hotspot")
    network = Network.from_path_loss(drawn.macro_loss_db + 40, drawn.backhaul_loss_db, drawn.access_loss_db)
    expected = [0] * 12
    for k in range(12):
        values = [plain.value(network, [*expected[:k], j, *expected[k + 1 :]], mode) for j in range(4)]
        values[0] += 0.5 * ((11 - k) / 12) ** 2
        expected[k] = int(np.argmax(values))
    assert solve(network, "threshold", mode, first_nats=0.5, power=2).association.tolist() == expected


def test_later_users_change_no_earlier_choice():
    first, other = (Network.random(seed=seed) for seed in (0, 1))
    early = np.arange(100) < 60
    macro_db = np.where(early, first.macro_loss_db, other.macro_loss_db)
    access_db = np.where(early, first.access_loss_db, other.access_loss_db)
    mixed = Network.from_path_loss(macro_db, first.backhaul_loss_db, access_db)
    one, two = (solve(network, "threshold").association for network in (first, mixed))
    assert one[early].any()
    assert np.array_equal(one[early], two[early])


@pytest.mark.parametrize("other", [{"first_nats": 0}, {"first_nats": 0.15}, {"first_nats": 0.6}, {"power": 0}])
def test_the_defaults_beat_other_settings(other):
    networks = [Network.random(seed=network_seed("validation", i)) for i in range(50)]
    tuned, changed = ([solve(n, "threshold", **given).sum_log_rate for n in networks] for given in ({}, other))
    assert np.mean(tuned) > np.mean(changed)
