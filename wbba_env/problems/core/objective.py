"""What a problem declares once it has been given another ``objective`` than the paper's."""

from dataclasses import replace
from functools import partial
from typing import Any

from wbba_env.model.objectives.objective import FUNCTION, MIN_RATE, QOS, SUM_RATE, Objective
from wbba_env.problems.core.problem import Measure, Outcome, Problem
from wbba_env.problems.core.sum_log_rate import RATE_MEASURES, rate_outcome
from wbba_env.problems.observations.objective import OBJECTIVE_COLUMNS

# The unit of each kind of objective, and the digits that tables show.
_SHOWN = {SUM_RATE: ("bit/s/Hz", 1), MIN_RATE: ("bit/s/Hz", 3), QOS: ("share of users", 3), FUNCTION: ("its unit", 3)}
_POLICIES = ("macro", "sinr", "cre", "offloading", "balancing", "distributed", "greedy", "local_search")


def _score(objective: Objective, env: Any, association: Any) -> Outcome:
    allocation = objective.allocate(env.network, association, env._batch.settings.backhaul)
    outcome = rate_outcome(allocation.association, allocation.rates, env.network.config.bandwidth_hz)
    return outcome | {"objective": objective(allocation)}


def objective_measure(objective: Objective) -> dict[str, Any]:
    """The fields of a `Problem` that name this objective."""
    unit, digits = _SHOWN[objective.kind]
    return {"objective": Measure("objective", objective.name, digits), "unit": unit, "scored_by": objective}


def under_objective(problem: Problem, objective: Objective) -> Problem:
    """``problem``, scored by ``objective`` against the ceiling ``search``."""
    online_rules = ("greedy:start=macro",) if problem.online else ()
    return replace(
        problem,
        **objective_measure(objective),
        columns=(*problem.columns, *OBJECTIVE_COLUMNS),
        minimise=False,
        measures=(Measure("sum_log_rate"), *RATE_MEASURES),
        score=partial(_score, objective),
        summarise=None,
        ceiling="search",
        policies=(*_POLICIES, *online_rules, "search"),
        landmarks=("distributed", "greedy"),
        agents=(),
        rewards_by_cell=False,
    )
