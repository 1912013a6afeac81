"""The paper's objective, and what else is measured of the users' rates."""

from typing import Any

import numpy as np

from wbba_env.checks import Floats, Ints
from wbba_env.problems.core.problem import Measure, Outcome, Problem
from wbba_env.problems.observations.columns import Column

RATE_MEASURES = (
    Measure("r50", "R50", meaning="in bit/s/Hz", samples="rates", quantile=0.5),
    Measure("r90", "R90", meaning="in bit/s/Hz", samples="rates", quantile=0.1),
    Measure("r50_mbps", samples="rates_mbps", quantile=0.5),
    Measure("r90_mbps", samples="rates_mbps", quantile=0.1),
    Measure("sum_rate"),
    Measure("least_rate"),
    Measure("sum_rate_mbps", "sum", digits=0, meaning="rate in Mbit/s"),
    Measure("least_rate_mbps", "least", meaning="rate in Mbit/s"),
    Measure("jain", "Jain", digits=3),
    Measure("small_cell_users", "on small", digits=1, meaning="users on small cells"),
)


def rate_outcome(association: Ints, rates: Floats, bandwidth_hz: float) -> Outcome:
    """The figures of (users,) cells and rates; of (periods, users), their means over the periods."""
    rates_mbps = rates * (bandwidth_hz / 1e6)
    by_period = {
        "sum_log_rate": np.log(rates).sum(axis=-1),
        "sum_rate": rates.sum(axis=-1),
        "least_rate": rates.min(axis=-1),
        "sum_rate_mbps": rates_mbps.sum(axis=-1),
        "least_rate_mbps": rates_mbps.min(axis=-1),
        "jain": rates.mean(axis=-1) ** 2 / (rates**2).mean(axis=-1),
        "small_cell_users": np.count_nonzero(association, axis=-1),
    }
    means = {key: float(np.mean(values)) for key, values in by_period.items()}
    return means | {"association": association, "rates": rates.ravel(), "rates_mbps": rates_mbps.ravel()}


def _score(env: Any, association: Any) -> Outcome:
    allocation = env.network.allocate(association, env._batch.settings.backhaul)
    outcome = rate_outcome(allocation.association, allocation.rates, env.network.config.bandwidth_hz)
    return outcome | {"handovers_per_user": np.nan}


SNAPSHOT_POLICIES = (
    *("macro", "sinr", "cre", "offloading", "balancing", "distributed"),
    *("greedy", "lookahead", "local_search", "displacement", "optimum"),
)


def sum_log_rate_problem(name: str, columns: tuple[Column, ...], **fields: Any) -> Problem:
    """A problem whose objective is the sum log-rate; by default, that of one association of a still network."""
    usual: dict[str, Any] = {
        "objective": Measure("sum_log_rate", "sum log-rate"),
        "measures": (*RATE_MEASURES, fields.pop("handovers", Measure("handovers_per_user"))),
        "distribution": ("rates", "User rate (bit/s/Hz)"),
        "score": _score,
        "landmarks": ("offloading", "distributed", "lookahead"),
        "policies": SNAPSHOT_POLICIES,
    }
    return Problem(name=name, columns=columns, **usual | fields)
