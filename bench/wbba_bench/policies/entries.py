"""Deciding how a policy plays a scenario, or why it cannot."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from gymnasium import spaces

from wbba_agents import Agent
from wbba_baselines.catalogue import find_policy
from wbba_bench.policies.actors import names_an_observation, observing_actor
from wbba_bench.policies.contenders import Contender
from wbba_bench.policies.isolation import Isolated
from wbba_bench.policies.models import Model
from wbba_bench.policies.players import AgentPlayer, OwnPlayer, Player, ReferencePlayer, untrained_normalisers
from wbba_bench.runner.scenarios import NOISE, Scenario
from wbba_env.problems.core.episodes import layers, reconfigure, reshaping_layers
from wbba_env.problems.observations.raw import split_users
from wbba_env.problems.registry import SHORT_NAMES, find_spec, problem_of, takes, where_to_play

_PASS_IT = "Pass env= a function that returns the environment as the policy trained in it, or the id of one."


class MisfitError(ValueError):
    """A policy was not made for a scenario."""


@dataclass(frozen=True)
class Entry:
    """A contender, ready to play.

    Attributes:
        scenario: where it plays. That is another problem on the same networks, if the policy was made for one.
        knows_later_users: whether it sees what the scenario's problem hides.
    """

    label: str
    player: Player
    scenario: Scenario
    knows_later_users: bool = False
    family: str | None = None


def enter(contender: Contender, scenario: Scenario, *, may_travel: bool = True) -> Entry:
    """``may_travel`` lets a policy that was made for another problem play that one, on the same networks."""
    policy = contender.policy
    if isinstance(policy, str):
        entry = _enter_reference(contender, scenario)
    elif isinstance(policy, Agent):
        entry = _enter_agent(contender, scenario, may_travel)
    elif hasattr(policy, "predict") or _reads_observations(policy, scenario):
        entry = _enter_observer(contender, scenario, may_travel)
    elif may_travel or scenario.problem.decides != "arrivals":
        entry = Entry(contender.label, OwnPlayer(policy, observes=False), scenario, knows_later_users=True)
    else:
        raise MisfitError(f"{contender.label} associates all users at once, but here they come and go.")
    hidden = scenario.problem.online and entry.knows_later_users
    return replace(entry, knows_later_users=hidden, family=contender.family)


def _enter_reference(contender: Contender, scenario: Scenario) -> Entry:
    try:
        policy = find_policy(contender.policy, scenario.problem, contender.settings)
    except ValueError as error:
        raise MisfitError(str(error)) from None
    player = ReferencePlayer(contender.policy, contender.settings, contender.sees_truth)
    return Entry(contender.label, player, scenario, policy.knows_later_users(contender.settings))


def _enter_agent(contender: Contender, scenario: Scenario, may_travel: bool) -> Entry:
    agent, problem = contender.policy, scenario.problem
    if agent.env == problem.name:
        return Entry(contender.label, AgentPlayer(agent, solves=False), scenario)
    decides = agent._spec.decides
    if not may_travel or decides != "snapshot" or problem.decides == "arrivals":
        home = f"--env {agent.env}" if agent.env in SHORT_NAMES else where_to_play(decides)
        raise MisfitError(f"{contender.label} cannot play the {problem.name} problem; use it with wbba bench {home}.")
    online = agent.env in SHORT_NAMES and problem_of(find_spec(agent.env)).online
    return Entry(contender.label, AgentPlayer(agent, solves=True), scenario, knows_later_users=not online)


def _reads_observations(function: Any, scenario: Scenario) -> bool:
    """A function is given the network, unless it calls its argument an observation and cannot take a network."""
    if not names_an_observation(function):
        return False
    network = scenario.sample.unwrapped.measured_network
    with Isolated(function).copy(hand_back=False) as (copy, _):
        try:
            answer = copy(network)
            return np.shape(getattr(answer, "association", answer)) != (network.num_users,)
        except Exception:  # A network in place of an array can fail in any way.
            return True


def _shapes(space: Any) -> Any:
    return {key: _shapes(part) for key, part in space.items()} if hasattr(space, "items") else space.shape


def _decides_for_all(env: Any) -> bool:
    """Whether each user has its own part of the action and of the observation, as the problem lays them out."""
    same = _shapes(env.observation_space) == _shapes(env.unwrapped.observation_space)
    return same and isinstance(env.action_space, spaces.MultiDiscrete)


def _fits(policy: Any, env: Any) -> bool:
    """Whether the spaces that a policy has are those of ``env``, or of one of its users."""
    observed = getattr(policy, "observation_space", None)
    acted = getattr(policy, "action_space", None)
    if _is_for_one_user(policy, env):
        own, *_ = split_users(env.observation_space.sample(), len(env.action_space.nvec))
        same_actions = acted is None or acted.n == env.action_space.nvec[0]
        return same_actions and (observed is None or _shapes(observed) == _shapes(own))
    if isinstance(policy, Model):  # Other bounds are the trace of a wrapper.
        return observed == env.observation_space and acted == env.action_space
    same_actions = acted is None or acted == env.action_space
    return same_actions and (observed is None or _shapes(observed) == _shapes(env.observation_space))


def _is_for_one_user(policy: Any, env: Any) -> bool:
    if not _decides_for_all(env):
        return False
    if (acted := getattr(policy, "action_space", None)) is not None:
        return isinstance(acted, spaces.Discrete)
    observed = getattr(policy, "observation_space", None)
    return observed is not None and _shapes(observed) != _shapes(env.observation_space)


def _has_spaces(policy: Any) -> bool:
    held = [getattr(policy, name, None) for name in ("observation_space", "action_space")]
    return any(held_space is not None for held_space in held) and all(
        held_space is None or isinstance(held_space, spaces.Space) for held_space in held
    )


def _siblings(scenario: Scenario) -> Iterator[Scenario]:
    """Our other problems in which a policy finds one association of the same still networks."""
    if not scenario.is_ours or scenario.problem.decides != "snapshot":
        return
    settings = dict(scenario.settings) | {NOISE: scenario.noise_db}
    for spec in map(find_spec, SHORT_NAMES):
        if problem_of(spec).decides == "snapshot" and all(takes(spec, name) for name in settings):
            yield replace(scenario, env=spec, settings=settings)


def _variations(policy: Any, env: Any) -> Iterator[dict[str, Any]]:
    """Settings of an unwrapped environment that may give the spaces of a policy."""
    yield {}
    acted = getattr(policy, "action_space", None)
    if reshaping_layers(env) or not isinstance(acted, spaces.Discrete | spaces.MultiDiscrete):
        return
    actions = int(np.max(acted.nvec if isinstance(acted, spaces.MultiDiscrete) else acted.n))
    observed = getattr(policy, "observation_space", env.observation_space)
    observation = "raw" if isinstance(observed, spaces.Dict) else "features"
    for others in (1, 2):  # The macro, and in some problems staying put.
        if actions > others:
            yield {"candidates": actions - others, "observation": observation}


def _find_place(policy: Any, scenario: Scenario, may_travel: bool) -> tuple[Scenario, dict[str, Any], bool]:
    """Where a policy with spaces plays, the changes to that environment, and whether it decides for one user."""
    for place in (scenario, *(_siblings(scenario) if may_travel else ())):
        env = place.make()
        for changes in _variations(policy, env):
            reconfigure(env.unwrapped, **changes)
            if _fits(policy, env):
                return place, changes, _is_for_one_user(policy, env)
    env = scenario.sample
    observed, acted = (getattr(policy, name, None) for name in ("observation_space", "action_space"))
    raise MisfitError(
        f"it reads {_brief(observed)} and acts in {_brief(acted)}, but the environment shows "
        f"{_brief(env.observation_space)} and takes {_brief(env.action_space)}. {_PASS_IT}"
    )


def _brief(space: Any) -> str:
    if isinstance(space, spaces.Box):
        return f"values from {space.low.min():g} to {space.high.max():g} of shape {space.shape}"
    if isinstance(space, spaces.MultiDiscrete):
        return f"{space.nvec.size} choices among {space.nvec.max()}"
    if isinstance(space, spaces.Dict):
        return f"a Dict with parts up to the shape {max(_shapes(space).values(), key=np.prod)}"
    return "anything" if space is None else str(space)


def _answers(policy: Any, scenario: Scenario, per_user: bool) -> bool:
    """Whether a copy of a policy gives an action of the right shape for the first observation."""
    env = scenario.make()
    observation, _ = env.reset(seed=scenario.episode_seed(0))
    with Isolated(policy).copy(hand_back=False) as (copy, _):
        try:
            return np.size(observing_actor(copy, env, per_user)(observation)) == np.prod(env.action_space.shape)
        except Exception:  # An observation of another form can fail in any way. If no form fits, playing shows why.
            return False


def _check_wrappers(policy: Any, scenario: Scenario) -> None:
    env = scenario.make()
    if isinstance(policy, Model):
        given = {type(layer).__name__ for layer in layers(env)}
        if missing := [name for name in policy.wrappers if name not in given]:
            raise MisfitError(f"it trained behind {' and '.join(missing)}, which the environment lacks. {_PASS_IT}")
    if len(untrained_normalisers(env)) > len(policy.statistics if isinstance(policy, Model) else ()):
        problem = "the environment's NormalizeObservation has no statistics"
        advice = "Set its obs_rms to that of training in the function that makes the environment."
        if isinstance(policy, Model):
            raise MisfitError(f"{problem}, and the model has lost those of training. {advice}")
        warnings.warn(f"As {problem}, it learns them anew in each episode. {advice}", stacklevel=2)


def _enter_observer(contender: Contender, scenario: Scenario, may_travel: bool) -> Entry:
    policy = contender.policy
    place, changes, per_user = scenario, dict[str, Any](), False
    try:
        _check_wrappers(policy, scenario)
        if _has_spaces(policy):
            place, changes, per_user = _find_place(policy, scenario, may_travel)
        elif _decides_for_all(scenario.sample) and not _answers(policy, scenario, per_user=False):
            per_user = _answers(policy, scenario, per_user=True)
        if not (may_travel or _has_spaces(policy) or _answers(policy, scenario, per_user)):
            raise MisfitError("it gives no action for this problem's observation.")
    except MisfitError as error:
        raise MisfitError(f"Policy {contender.label}: {error}") from None
    player = OwnPlayer(policy, observes=True, per_user=per_user, changes=changes)
    return Entry(contender.label, player, place, knows_later_users=not place.problem.online)
