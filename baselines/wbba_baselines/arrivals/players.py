"""The policies for arrivals, in the two forms that the catalogue lists."""

from typing import Any

from wbba_baselines.arrivals.hindsight import PASSES, search
from wbba_baselines.arrivals.rules import choose, constants_of, play_rule
from wbba_baselines.solution import Answer
from wbba_env.toolkit import Ints, replay_of


def rule_step(name: str, env: Any, memory: dict[str, Any], **settings: Any) -> Ints:
    """The cell of the arriving user."""
    if "constants" not in memory:
        memory["constants"] = constants_of(name, settings)
    offers = env.offers
    return offers["cell"][[choose(offers, memory["constants"])]]


def rule_plan(name: str, env: Any, **settings: Any) -> Answer:
    """Every `rule_step` of the episode, in compiled code."""
    replay = replay_of(env)
    play_rule(replay, constants_of(name, settings))
    return Answer(replay.association)


def hindsight(env: Any, *, passes: int = PASSES) -> Answer:
    """The search that knows every arrival."""
    return Answer(search(env.measured_network, env.traffic, env.backhaul, passes))
