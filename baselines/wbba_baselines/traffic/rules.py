"""Online rules. Each scores the offers of the arriving user, who takes the best; a tie goes to the earlier action.

In the formulas, t is an offer's ``time_s``, s its ``saving_s``, K its ``load`` and W its ``waiting_s``. The macro's
K and W are per beam. The constants were found by `tune_traffic_rule` at the environment's defaults.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from wbba_env._jit.compiler import Record, Records, kernel, record
from wbba_env.checks import check_number
from wbba_env.model.allocation import NO_CELL
from wbba_env.problems.traffic.episode_copy import EpisodeCopy, restart, take

# Each rule's settings, with their tuned values.
TUNED: dict[str, dict[str, float]] = {
    "macro": {},
    "sinr": {},
    "cre": {"bias_db": 7.0},
    "utilisation": {"alpha": 0.896, "slack": 0.211, "bias_db": 2.85},
    "least_work": {"bias_db": 5.2},
    "best_rate": {"bias_db": 4.35},
    "offloading": {"bias_db": 3.55},
    "saving": {"price": 9.23, "own": 0.176, "crowding": 0.608},
    "horizon": {
        "price": 9.41,
        "power": 1.94,
        "ahead": 3.47,
        "behind": 0.0814,
        "own": 0.562,
        "crowding": 0.252,
        "waiting": 0.45,
        "rivalry": 0.594,
    },
}
_MACRO, _SINR, _CRE, _UTILISATION, _LEAST_WORK, _BEST_RATE, _OFFLOADING, _SAVING, _HORIZON = range(len(TUNED))
PARAMETERS = record(rule=np.int64, **{name: np.float64 for settings in TUNED.values() for name in settings})
# A bias may have either sign. Every other constant is a weight.
BIAS = "bias_db"
_WIDEST_BIAS_DB = 100
_NATS_PER_DB = math.log(10) / 10
# A cell that has always been busy still gets a finite price.
_LEAST_IDLE = 1e-9


def parameters_of(rule: str, settings: Mapping[str, Any]) -> Records:
    """One `PARAMETERS` record: the rule's tuned values, changed by ``settings``."""
    parameters = np.zeros(1, PARAMETERS)
    parameters["rule"] = list(TUNED).index(rule)
    for name, value in {**TUNED[rule], **settings}.items():
        if name not in TUNED[rule]:
            raise TypeError(f"Policy {rule!r} has no setting {name!r}; it takes {', '.join(TUNED[rule]) or 'none'}.")
        span = (-_WIDEST_BIAS_DB, _WIDEST_BIAS_DB) if name == BIAS else (0, math.inf)
        parameters[name] = check_number(name, value, *span)
    return parameters


@kernel
def _log_merit(offer: Record, parameters: Record) -> float:
    """What the rules with a bias maximise, as a logarithm and before the bias."""
    if parameters.rule == _UTILISATION:
        idle = max(1 - offer.utilisation + parameters.slack, _LEAST_IDLE)
        return parameters.alpha * math.log(idle) - math.log(offer.time_s)
    if parameters.rule == _LEAST_WORK:
        return -math.log(offer.waiting_s + offer.time_s)
    if parameters.rule == _BEST_RATE:
        return math.log(offer.speed * offer.rate)
    if parameters.rule == _OFFLOADING:
        return offer.gain
    return math.log(offer.sinr)


@kernel
def _saving(offer: Record, macro: Record, parameters: Record) -> float:
    """price K0 s + own (the user's delay on the macro) - (1 + crowding K) t."""
    benefit_s = parameters.price * macro.load * offer.saving_s + parameters.own * macro.time_s / macro.speed
    return benefit_s - (1 + parameters.crowding * offer.load) * offer.time_s


@kernel
def _horizon(offer: Record, macro: Record, parameters: Record) -> float:
    """As `_saving`, with two changes.

    Work on the macro delays only those who are present or still to come, so its price p falls as they run out.
    And a small cell's time could serve later users, who would save q a second, so that time costs p q more.
    """
    by_queue = parameters.price * macro.load**parameters.power
    price = min(by_queue, parameters.ahead * macro.remaining + parameters.behind * macro.load)
    benefit_s = price * offer.saving_s + parameters.own * macro.time_s / macro.speed
    weight = 1 + parameters.crowding * offer.load + parameters.rivalry * price * offer.usual_saving
    return benefit_s - weight * offer.time_s - parameters.waiting * offer.waiting_s


@kernel
def _score(offers: Records, rank: int, parameters: Record) -> float:
    offer = offers[rank]
    if parameters.rule == _MACRO:
        return -rank
    if parameters.rule < _SAVING:
        return _log_merit(offer, parameters) + (parameters.bias_db * _NATS_PER_DB if rank else 0.0)
    if offers[0].cell == NO_CELL:
        # There is nothing to save, so the user takes the cell that serves it soonest.
        return -(offer.waiting_s + offer.time_s)
    if rank == 0:
        return 0.0
    return (
        _saving(offer, offers[0], parameters) if parameters.rule == _SAVING else _horizon(offer, offers[0], parameters)
    )


@kernel
def choose(offers: Records, parameters: Records) -> int:
    """The action of the rule in ``constants[0]`` among (actions,) offers; 0 if there are none."""
    best = 0
    best_score = -math.inf
    for rank in range(len(offers)):
        if offers[rank].cell != NO_CELL:
            score = _score(offers, rank, parameters[0])
            if score > best_score:
                best = rank
                best_score = score
    return best


@kernel
def play_rule(episode: EpisodeCopy, parameters: Records) -> float:
    """Play the whole episode by the rule in ``constants[0]``. Return the mean delay in seconds."""
    delay_s = 0.0
    for _ in range(restart(episode)):
        delay_s -= take(episode, choose(episode.offers, parameters))
    return delay_s
