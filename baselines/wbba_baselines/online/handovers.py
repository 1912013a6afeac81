"""Policies for problems over time, which know each user's present cell."""

from typing import Any

import numpy as np

from wbba_baselines.instance import make_instance
from wbba_baselines.solvers.optimum import optimum
from wbba_env.checks import Ints, check_integer, check_number
from wbba_env.model.allocation import NO_CELL
from wbba_env.problems.simultaneous.admission import queue_gains


def a3(
    env: Any,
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
    decision = env.decision
    quality = env.measured_network.sinr.T.copy()
    quality[:, 1:] *= 10 ** (check_number("bias_db", bias_db, -100, 100) / 10)
    leading = quality > margin * quality[decision.users, decision.present, None]
    periods = memory["periods"] = (memory.get("periods", 0) + 1) * leading
    triggered = periods >= check_integer("time_to_trigger", time_to_trigger, 1)
    moving = triggered.any(axis=1)
    periods[moving] = 0
    return np.where(moving, (quality * triggered).argmax(axis=1), decision.present)


def queue(env: Any, memory: dict[str, Any]) -> Ints:
    """The plain rule on the agents' own observation: take the cell of highest ``queue_gain``."""
    decision = env.decision
    gains = np.where(decision.offered == NO_CELL, -np.inf, queue_gains(env.measured_network, decision))
    return decision.offered[decision.users, gains.argmax(axis=1)]


def optimum_with_cost(env: Any, memory: dict[str, Any], *, count_handovers: bool = True, **settings: Any) -> Ints:
    """The best association for this period when each handover costs -log(1 - handover_loss)."""
    decision = env.decision
    handover_loss = decision.handover_loss if count_handovers else 0.0
    instance = make_instance(env.measured_network, decision.backhaul, decision.present, handover_loss)
    return optimum(instance, **settings).association
