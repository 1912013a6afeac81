"""The reference policies by name."""

import inspect
from collections.abc import Callable
from typing import Any

from wbba_baselines import rules
from wbba_baselines.bonmin import bonmin
from wbba_baselines.displacement import displacement
from wbba_baselines.distributed import distributed
from wbba_baselines.instance import make_instance
from wbba_baselines.optimum import optimum
from wbba_baselines.solution import Answer, Solution
from wbba_env.toolkit import Network, check_choice

SOLVERS: dict[str, Callable[..., Answer]] = {
    function.__name__: function
    for function in (
        rules.macro,
        rules.sinr,
        rules.cre,
        rules.offloading,
        rules.balancing,
        distributed,
        bonmin,
        optimum,
        rules.greedy,
        rules.lookahead,
        rules.local_search,
        displacement,
    )
}
POLICIES = tuple(SOLVERS)


def check_settings(policy: str, function: Callable[..., Any], settings: dict[str, Any]) -> None:
    """Refuse settings that are not keyword-only arguments of a policy's function."""
    if not settings:
        return
    known = [name for name, p in inspect.signature(function).parameters.items() if p.kind is p.KEYWORD_ONLY]
    for name in settings:
        if name not in known:
            raise TypeError(f"Policy {policy!r} has no setting {name!r}; it takes {', '.join(known) or 'none'}.")


def solve(network: Network, policy: str, backhaul: str = "per_cell", **settings: Any) -> Solution:
    """Run one of `POLICIES` on a network. docs/policies.md lists each one's ``settings``."""
    if not isinstance(network, Network):
        raise ValueError(f"network must be a Network, got {type(network).__name__}.")
    solver = SOLVERS[check_choice("policy", policy, POLICIES)]
    check_settings(policy, solver, settings)
    association, bound, trace = solver(make_instance(network, backhaul), **settings)
    return Solution(**vars(network.allocate(association, backhaul)), upper_bound=bound, trace=trace)
