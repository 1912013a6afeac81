import gymnasium as gym
import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wbba_baselines import solve
from wbba_env import COLUMNS, Network
from wbba_env.envs import AssociationEnv, OffloadingEnv

kinds = st.sampled_from([AssociationEnv, OffloadingEnv])


def column(env, observation, name):
    """A column in nats."""
    squashed = observation.reshape(env.action_space.n, -1)[:, COLUMNS[env.name].index(name)].astype(float)
    return squashed / (1 - abs(squashed))


@given(kinds, plain.networks, plain.modes, st.sampled_from(["dense", "terminal"]), st.sampled_from([1, 2, "all"]))
def test_the_return_is_the_final_sum_log_rate(kind, network, mode, reward, candidates):
    env = kind(network=network, backhaul=mode, reward=reward, candidates=candidates)
    env.action_space.seed(0)
    rewards, info = plain.play(env)
    expected = network.allocate(info["association"], mode).sum_log_rate
    assert len(rewards) == network.num_users
    assert sum(rewards) == pytest.approx(expected, abs=1e-7)
    assert info["sum_log_rate"] == pytest.approx(expected, abs=1e-7)
    assert reward == "dense" or not any(rewards[:-1])


@given(kinds, plain.seeds, plain.modes)
def test_incremental_gains_equal_a_full_recomputation(kind, seed, mode):
    env = kind(12, 4, backhaul=mode, reward="gain", candidates="all")
    env.action_space.seed(seed)
    observation, _ = env.reset(seed=seed)
    while decision := env.decision:
        association, gains = env.association, []
        before = plain.value(env.network, association, mode)
        for cell in decision.offered[0]:
            association[decision.users] = cell
            gains.append(plain.value(env.network, association, mode) - before)
        assert column(env, observation, "gain") == pytest.approx(gains, rel=1e-4, abs=1e-5)
        action = env.action_space.sample()
        observation, reward, *_ = env.step(action)
        assert reward == pytest.approx(gains[action], abs=1e-9)


def test_offloading_starts_from_sinr_with_small_cell_users_first():
    env = OffloadingEnv(candidates=3, layout="hotspot")
    env.reset(seed=1)
    start, order = solve(env.network, "sinr").association, []
    assert np.array_equal(env.association, start)
    while decision := env.decision:
        order.append(decision.users[0])
        assert decision.offered[0].tolist() == [0, *(1 + np.argsort(-env.network.sinr[1:, order[-1]])[:3])]
        env.step(0)
    assert order == [*np.flatnonzero(start), *np.flatnonzero(start == 0)]


def test_association_shows_nothing_of_later_users():
    a, b = Network.random(40, 3, 0), Network.random(40, 3, 1)
    mixed = Network.from_path_loss(
        np.r_[a.macro_loss_db[:25], b.macro_loss_db[25:]],
        a.backhaul_loss_db,
        np.c_[a.access_loss_db[:, :25], b.access_loss_db[:, 25:]],
    )

    def seen(kind, network):
        env = kind(network=network)
        return [env.reset()[0], *(env.step(int(step % 7 == 0))[0] for step in range(24))]

    assert np.array_equal(seen(AssociationEnv, a), seen(AssociationEnv, mixed))
    assert not np.array_equal(seen(OffloadingEnv, a), seen(OffloadingEnv, mixed))


def test_rival_columns_describe_the_user_still_to_come():
    network = Network.from_path_loss([144] * 30, [100], [[141, 140] + [np.inf] * 28])
    env = OffloadingEnv(network=network)
    observation, _ = env.reset()

    def value(*joined):
        return plain.value(network, [int(k in joined) for k in range(30)], "per_cell")

    alone, second = value(1) - value(), value(0, 1) - value(0)
    assert alone > 0
    assert column(env, observation, "rival_best")[1] == pytest.approx(alone, abs=1e-5)
    assert column(env, observation, "displaced_total")[1] == pytest.approx(alone - max(second, 0), abs=1e-5)
    assert column(env, env.step(0)[0], "rival_best")[1] == pytest.approx(-3)


def test_an_action_that_offers_nothing_stays():
    env = OffloadingEnv(20, 1, layout="hotspot", reward="gain")
    env.reset(seed=0)
    start = env.association
    assert start.any()
    assert [env.step(2)[1] for _ in range(20)] == [0] * 20
    assert np.array_equal(env.association, start)


def test_sizes_can_vary():
    env, sizes = gym.make("WBBA/Offloading-v0", num_users=(2, 4), num_small_cells=(0, 1)), set()
    for seed in range(60):
        env.reset(seed=seed)
        network = env.unwrapped.network
        sizes.add((network.num_users, network.num_small_cells))
        assert network == Network.random(network.num_users, network.num_small_cells, seed)
    assert sizes == {(users, cells) for users in (2, 3, 4) for cells in (0, 1)}
    assert len(plain.play(env, options={"network": Network.random(30, 9, 0)})[0]) == 30
