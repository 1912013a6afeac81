"""Paired statistics over networks."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from wbba_env.toolkit import Arrays, Floats, Ints

RESAMPLES = 2000
PER_NETWORK = ("sum_log_rate", "upper_bound", "small_cell_users", "jain", "handovers_per_user", "seconds")
# Results closer than this, in nats, are a tie.
_TIE = 1e-9


def resamples(count: int, repeats: int = RESAMPLES) -> Iterator[Ints]:
    """Bootstrap draws of network indices: the same on every call, so that all policies are paired."""
    rng = np.random.default_rng(0)
    return (rng.integers(count, size=count) for _ in range(repeats))


def interval(draws: Floats) -> list[float]:
    """The central 95% of bootstrap draws."""
    return [float(x) for x in np.quantile(draws, [0.025, 0.975])]


def _number(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None


def summarise(results: Mapping[str, Arrays], against: str) -> dict[str, dict[str, Any]]:
    """A row for each policy measured on one scenario. ``sinr`` and ``optimum`` must be among them."""
    labels = list(results)
    values = np.array([results[label]["sum_log_rate"] for label in labels])
    count = values.shape[1]
    means = dict(zip(labels, values.mean(axis=1), strict=True))
    draws = dict(zip(labels, np.array([values[:, picks].mean(axis=1) for picks in resamples(count)]).T, strict=True))
    span, span_draws = means["optimum"] - means["sinr"], draws["optimum"] - draws["sinr"]
    usable, bound = span_draws > _TIE, results["optimum"]["upper_bound"].mean()
    rows = {}
    for label, result in results.items():
        gain, gain_draws = means[label] - means["sinr"], draws[label] - draws["sinr"]
        lead = result["sum_log_rate"] - results[against]["sum_log_rate"]
        scored, repeated = span > _TIE, count > 1
        rows[label] = {
            "sum_log_rate": float(means[label]),
            "gain_over_sinr": float(gain),
            "gain_interval": interval(gain_draws) if repeated else None,
            "score": float(gain / span) if scored else None,
            "score_interval": interval(gain_draws[usable] / span_draws[usable]) if scored and repeated else None,
            "gap_to_bound": _number(bound - means[label]),
            "lead": float(lead.mean()),
            "lead_interval": interval(draws[label] - draws[against]) if repeated else None,
            "win_rate": float((lead > _TIE).mean()),
            "tie_rate": float((abs(lead) <= _TIE).mean()),
            "r50": float(np.quantile(result["rates"], 0.5)),
            "r90": float(np.quantile(result["rates"], 0.1)),
            **{name: _number(result[name].mean()) for name in PER_NETWORK[2:]},
            "rate_quantiles": np.quantile(result["rates"], np.arange(1, 100) / 100).tolist(),
            "per_network": {name: [_number(x) for x in result[name]] for name in PER_NETWORK},
        }
    return rows


def spread(rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """How agents trained with different seeds differ."""
    summary: dict[str, Any] = {"runs": [row["policy"] for row in rows]}
    for name in ("sum_log_rate", "score"):
        x = np.array([row[name] for row in rows], float)
        parts = {"mean": x.mean(), "sd": x.std(ddof=1), "min": x.min(), "max": x.max()}
        summary[name] = {part: _number(value) for part, value in parts.items()}
    return summary
