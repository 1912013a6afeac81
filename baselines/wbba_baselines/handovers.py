"""Policies for ``WBBA/HetNet-v0`` that know each user's present cell."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from wbba_baselines.instance import make_instance
from wbba_baselines.optimum import optimum
from wbba_env.toolkit import QUEUE_GAIN, Decision, Ints, Network, band_of, check_integer, check_number, observe_period


def a3(
    network: Network,
    decision: Decision,
    memory: dict[str, Any],
    *,
    hysteresis_db: float = 6.0,
    time_to_trigger: int = 1,
    bias_db: float = 9.0,
) -> Ints:
    """Hand over to the best cell that has beaten the serving one by ``hysteresis_db``, long enough.

    Cells are measured by SINR, with ``bias_db`` added to the small ones. ``time_to_trigger`` is the number
    of periods in a row, this one included, for which a cell must have led.
    """
    margin = 10 ** (check_number("hysteresis_db", hysteresis_db, 0, 100) / 10)
    quality, users = network.sinr.T.copy(), decision.users
    quality[:, 1:] *= 10 ** (check_number("bias_db", bias_db, -100, 100) / 10)
    leading = quality > margin * quality[users, decision.present, None]
    periods = memory["periods"] = (memory.get("periods", 0) + 1) * leading
    triggered = periods >= check_integer("time_to_trigger", time_to_trigger, 1)
    moving = triggered.any(axis=1)
    periods[moving] = 0
    return np.where(moving, (quality * triggered).argmax(axis=1), decision.present)


def queue(network: Network, decision: Decision, memory: dict[str, Any]) -> Ints:
    """The plain rule on the agents' own observation: take the cell of highest ``queue_gain``."""
    rates, cost = network.link_rates.T.copy(), -math.log1p(-decision.handover_loss)
    still, band = np.zeros(network.num_users), band_of(network, decision.backhaul)
    rows = observe_period(decision.present, decision.offered, rates, rates, network.backhaul_rates, still, cost, band)
    ranks = np.where(decision.offered >= 0, rows[..., QUEUE_GAIN], -np.inf).argmax(axis=1)
    return decision.offered[decision.users, ranks]


def optimum_with_cost(network: Network, decision: Decision, **settings: Any) -> Ints:
    """The best association for this period when each handover costs -log(1 - handover_loss)."""
    instance = make_instance(network, decision.backhaul, decision.present, decision.handover_loss)
    return optimum(instance, **settings).association


RULES: dict[str, Callable[..., Ints]] = {"a3": a3, "queue": queue}
