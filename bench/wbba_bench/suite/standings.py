"""Who scores what in each case of the suite, and over all of them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from wbba_bench.report.results import Results
from wbba_bench.report.statistics import interquartile_mean, interval, seed_scores
from wbba_bench.suite.tasks import Task
from wbba_env.checks import Floats

PAPER, RULE, AGENT = "paper's best", "best rule", "agent"


class Case(NamedTuple):
    """One task under one shift."""

    task: Task
    shift: str
    results: Results


class Standing(NamedTuple):
    """One column's result in one case.

    Attributes:
        policies: one, or one for each training seed.
        scores: (policies,) NaN where the case has nothing to win.
        draws: (policies, resamples) bootstrap draws over the seeds and the networks.
    """

    policies: Sequence[str]
    scores: Floats
    draws: Floats
    knows_later_users: bool


def _standing(results: Results, policies: Sequence[str]) -> Standing:
    rows = {row["policy"]: row for row in results.rows}
    scores, draws = seed_scores(results._findings.schema, rows, policies)
    return Standing(policies, scores, draws, rows[policies[0]]["knows_later_users"])


def standings(case: Case, own_columns: Mapping[str, Sequence[str]]) -> dict[str, Standing]:
    """The columns that play a case. The best of several is picked on these networks, which favours it."""
    task, results = case.task, case.results

    def best(policies: Sequence[str]) -> list[str]:
        return [max(policies, key=lambda policy: results.row(policy)["gain_over_sinr"])]

    columns = {PAPER: best(task.paper), RULE: best(task.rules), AGENT: [task.agent]}
    columns |= {name: list(labels) for name, labels in own_columns.items() if labels[0] in results.request["policies"]}
    return {name: _standing(results, policies) for name, policies in columns.items()}


def _estimate(value: Any, draws: Floats) -> dict[str, Any]:
    if not np.isfinite(value):
        return {"score": None, "interval": None}
    return {"score": float(value), "interval": interval(draws)}


def estimates(by_column: Mapping[str, Standing]) -> dict[str, dict[str, Any]]:
    """Each column's score in one case, and for all but the baselines its paired lead over the better of those."""
    rival = max(by_column[PAPER], by_column[RULE], key=lambda standing: standing.scores.mean())
    found = {}
    for name, own in by_column.items():
        found[name] = _estimate(own.scores.mean(), own.draws.mean(axis=0))
        found[name] |= {"policies": list(own.policies), "knows_later_users": own.knows_later_users}
        if name not in (PAPER, RULE):
            lead = _estimate(own.scores.mean() - rival.scores.mean(), own.draws.mean(axis=0) - rival.draws[0])
            found[name] |= {"lead": lead["score"], "lead_interval": lead["interval"]}
    return found


def overall(cases: Sequence[Mapping[str, Standing]], column: str) -> dict[str, Any]:
    """The interquartile mean of a column's scores, over its seeds and those ``cases`` in which it plays fairly."""
    played = fair_cases(cases, column)
    if not played:
        return {"score": None, "interval": None, "cases": 0}
    scores = np.concatenate([case[column].scores for case in played])
    draws = np.concatenate([case[column].draws for case in played])
    # A resample in which some case has nothing to win has no scores to average.
    whole = draws[:, np.isfinite(draws).all(axis=0)]
    bounds = interval(interquartile_mean(whole)) if whole.size else None
    return {"score": float(interquartile_mean(scores)), "interval": bounds, "cases": len(played)}


def fair_cases(cases: Sequence[Mapping[str, Standing]], column: str) -> list[Mapping[str, Standing]]:
    """Those in which a column has a score, and knows no more than the task shows."""
    present = [case for case in cases if column in case and not case[column].knows_later_users]
    return [case for case in present if np.isfinite(case[column].scores).all()]
