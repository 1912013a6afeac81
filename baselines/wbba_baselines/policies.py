"""The reference policies by name."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from wbba_baselines.instance import make_instance
from wbba_baselines.online.displacement import displacement
from wbba_baselines.online.threshold import threshold
from wbba_baselines.solution import Answer, Solution
from wbba_baselines.solvers.bonmin import bonmin
from wbba_baselines.solvers.optimum import optimum
from wbba_baselines.static import rules
from wbba_baselines.static.distributed import distributed
from wbba_env import Network
from wbba_env.checks import check_choice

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
        threshold,
    )
}
POLICIES = tuple(SOLVERS)


def settings_of(function: Callable[..., Any]) -> tuple[str, ...]:
    """A policy's settings are the keyword-only arguments of its function."""
    return tuple(name for name, p in inspect.signature(function).parameters.items() if p.kind is p.KEYWORD_ONLY)


def check_settings(policy: str, known: Sequence[str], settings: Mapping[str, Any]) -> None:
    for name in settings:
        if name not in known:
            raise TypeError(f"Policy {policy!r} has no setting {name!r}; it takes {', '.join(known) or 'none'}.")


def answer(network: Network, policy: str, backhaul: str, settings: Mapping[str, Any]) -> Answer:
    """What `solve` finds, before it is scored."""
    if not isinstance(network, Network):
        raise ValueError(f"network must be a Network, got {type(network).__name__}.")
    solver = SOLVERS[check_choice("policy", policy, POLICIES)]
    if settings:
        check_settings(policy, settings_of(solver), settings)
    return solver(make_instance(network, backhaul), **settings)


def solve(network: Network, policy: str, backhaul: str = "per_cell", **settings: Any) -> Solution:
    """Run one of `POLICIES` on a network. docs/policies.md lists each one's ``settings``."""
    association, bound, trace = answer(network, policy, backhaul, settings)
    return Solution(**vars(network.allocate(association, backhaul)), upper_bound=bound, trace=trace)
