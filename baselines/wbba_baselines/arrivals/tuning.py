"""Tuning of the online rules' constants on validation episodes."""

import math
from typing import Any

import numpy as np

from wbba_baselines.arrivals.rules import BIAS, TUNED, choose_all, constants_of
from wbba_baselines.paired import PairedSearch
from wbba_env import network_seed
from wbba_env.envs import TrafficVectorEnv
from wbba_env.toolkit import Floats, Records, check_choice, check_integer

_PAIRS = 32
_ROUNDS_PER_SETTING = 30
# The search runs on the logarithms of the constants, so these are relative changes.
_SPREAD = 0.15
_LEARNING_RATE = 0.15
_DB_PER_NAT = 10 / math.log(10)


def tune(policy: str, *, rounds: int | None = None, **environment: Any) -> dict[str, float]:
    """Settings of an online rule that lower its mean delay in ``WBBA/Traffic-v0`` with these arguments.

    The search starts from the rule's defaults and is deterministic. Each of its ``rounds``, by default 30 for each
    setting, plays 32 new validation episodes twice. Give the result to `ReferencePolicy` or to a benchmark.
    """
    start = TUNED[check_choice("policy", policy, TUNED)]
    rounds = _ROUNDS_PER_SETTING * len(start) if rounds is None else check_integer("rounds", rounds, 0)
    env = TrafficVectorEnv(2 * _PAIRS, **environment)
    search = PairedSearch(np.array([x / _DB_PER_NAT if name == BIAS else math.log(x) for name, x in start.items()]))
    rng = np.random.default_rng(0)

    def settings_at(point: Floats) -> dict[str, float]:
        return {name: x * _DB_PER_NAT if name == BIAS else math.exp(x) for name, x in zip(start, point, strict=True)}

    for done in range(rounds):
        points = search.propose(rng, _PAIRS, _SPREAD)
        constants = np.concatenate([constants_of(policy, settings_at(point)) for point in points])
        seeds = [network_seed("validation", done * _PAIRS + i // 2) for i in range(env.num_envs)]
        search.update(_mean_delays(env, constants, seeds), _LEARNING_RATE * (1 - done / rounds))
    return {name: float(f"{value:.3g}") for name, value in settings_at(search.centre).items()}


def _mean_delays(env: TrafficVectorEnv, constants: Records, seeds: list[int]) -> Floats:
    """(envs,) the mean delay in seconds of one episode each, played by that environment's ``constants``."""
    env.reset(seed=seeds)
    actions = np.zeros(env.num_envs, np.int64)
    delays_s = np.zeros(env.num_envs)
    running = np.ones(env.num_envs, bool)
    while running.any():
        choose_all(env.offers, constants, actions)
        _, rewards, terminated, _, _ = env.step(actions)
        delays_s -= rewards * running
        running &= ~terminated
    return delays_s
