"""Tuning of the online rules' constants on validation episodes."""

import math
from typing import Any

import numpy as np

from wbba_baselines.traffic.descent import PairedSearch
from wbba_baselines.traffic.rules import BIAS, TUNED, parameters_of, play_rule
from wbba_env import network_seed
from wbba_env.checks import Floats, check_choice, check_integer
from wbba_env.envs import TrafficEnv
from wbba_env.problems.traffic.episode_copy import copy_episode

_PAIRS = 32
_ROUNDS_PER_SETTING = 30
# The search runs on the logarithms of the constants, so these are relative changes.
_SPREAD = 0.15
_LEARNING_RATE = 0.15
_DB_PER_NAT = 10 / math.log(10)


def tune_traffic_rule(policy: str, *, rounds: int | None = None, **environment: Any) -> dict[str, float]:
    """Tune an online rule of ``WBBA/Traffic-v0`` for a low mean delay, from its defaults and deterministically.

    Args:
        policy: the rule, such as ``cre``, ``saving`` or ``horizon``.
        rounds: by default 30 for each of the rule's settings. A round plays 32 new validation episodes twice.
        **environment: the arguments of `TrafficEnv`, such as ``load``.

    Returns:
        The rule's settings by name, for `ReferencePolicy` or a benchmark.
    """
    start = TUNED[check_choice("policy", policy, TUNED)]
    if not start:
        return {}
    rounds = _ROUNDS_PER_SETTING * len(start) if rounds is None else check_integer("rounds", rounds, 0)
    env = TrafficEnv(**environment)
    search = PairedSearch(np.array([x / _DB_PER_NAT if name == BIAS else math.log(x) for name, x in start.items()]))
    rng = np.random.default_rng(0)

    def settings_at(point: Floats) -> dict[str, float]:
        return {name: x * _DB_PER_NAT if name == BIAS else math.exp(x) for name, x in zip(start, point, strict=True)}

    for done in range(rounds):
        points = search.propose(rng, _PAIRS, _SPREAD)
        delays_s = []
        for i, pair in enumerate(np.split(points, _PAIRS)):
            env.reset(seed=network_seed("validation", done * _PAIRS + i))
            episode = copy_episode(env)
            delays_s += [play_rule(episode, parameters_of(policy, settings_at(point))) for point in pair]
        search.update(np.array(delays_s), _LEARNING_RATE * (1 - done / rounds))
    return {name: float(f"{value:.3g}") for name, value in settings_at(search.centre).items()}
