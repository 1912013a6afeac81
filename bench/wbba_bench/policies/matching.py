"""From a contender to its player: a row equals a plain loop over the same seeds, or the policy is refused."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import joblib
import numpy as np
from gymnasium import spaces

from wbba_agents import Agent
from wbba_agents.inference.experience import objective_name, unfamiliar
from wbba_baselines.catalogue import find_policy
from wbba_bench.policies.contenders import Contender
from wbba_bench.policies.fitting import Fit, decides_for_all, fit, fits_among_our_ids, mismatch, spaces_of
from wbba_bench.policies.isolation import Isolated
from wbba_bench.policies.kinds import MARKERS, NETWORK, OBSERVATION, PER_USER, parameters
from wbba_bench.policies.models import Normaliser, VectorPolicy
from wbba_bench.policies.players import AgentPlayer, OwnPlayer, Player, ReferencePlayer
from wbba_bench.policies.training import Training, base_id, id_of, normalisers, own_code
from wbba_bench.scenarios import DEFAULT_ENV, NOISE, Scenario
from wbba_env.problems.core.episodes import reshaping_layers
from wbba_env.problems.core.plain import NetworkEnv
from wbba_env.problems.core.problem import Problem
from wbba_env.problems.core.wrapping import altering_wrappers
from wbba_env.problems.registry import SHORT_NAMES, find_spec, problem_of, short_name, where_to_play

_PASS_IT = "Pass env= a function that returns the environment as the policy trained in it, or the id of one."
# These find one association of the same networks, so their policies can share a table.
_STILL = (DEFAULT_ENV, "association", "snapshot")


class MisfitError(ValueError):
    """A policy was not made for a scenario."""


def _comparable(problem: Problem | None, other: Problem) -> bool:
    return problem is not None and (problem.decides, problem.objective.key) == (other.decides, other.objective.key)


def default_env(contenders: Sequence[Contender], settings: Mapping[str, Any]) -> str:
    """The table's environment when none is given: the models' own id, unless the usual table can hold them."""
    homes = {}
    for contender in contenders:
        if (training := contender.training) and training.env_id:
            homes[short_name(training.env_id)] = contender.label
        elif training and len(found := fits_among_our_ids(contender.policy, training, settings)) == 1:
            homes[short_name(next(iter(found)))] = contender.label
    if len(homes) == 1 and (home := next(iter(homes))) not in _STILL:
        return home
    if all(_comparable(problem_of(find_spec(home)), problem_of(find_spec(DEFAULT_ENV))) for home in homes):
        return DEFAULT_ENV
    trained = " and ".join(f"{label} on {home}" for home, label in homes.items())
    raise ValueError(f"These models trained on problems that one table cannot hold: {trained}. Benchmark each alone.")


def match(contender: Contender, scenario: Scenario) -> Player:
    """How a contender plays a scenario. A `MisfitError` says why it cannot, and what to pass."""
    try:
        _check_controls(contender, scenario.problem)
        if isinstance(contender.policy, str):
            player = _reference(contender, scenario)
        elif isinstance(contender.policy, Agent) and contender.kind in (None, NETWORK):
            player = _agent(contender, scenario)
        else:
            player = _own(contender, scenario)
    except MisfitError as error:
        raise MisfitError(f"Policy {contender.label}: {error}") from None
    if scenario.problem.decides == "controls" and _picks_cells(player):
        player.notes.append("It sets no control, but picks each user's cell, at full power and the least shares.")
    if player.changes and not contender.sees_truth:
        player.notes.append(f"It needs {' and '.join(f'{name}={x}' for name, x in player.changes.items())}.")
    if player.kind != NETWORK:
        player.knows_later_users = not player.scenario.problem.online
        player.in_one_env = player.env_remembers()
    player.knows_later_users &= scenario.problem.online
    player.family = contender.family
    return player


def _check_controls(contender: Contender, problem: Problem) -> None:
    """Other controls may have the same spaces."""
    if isinstance(contender.policy, Agent):
        trained = contender.policy.info.get("controls")
    else:
        trained = contender.training and contender.training.problem and contender.training.problem.controls
    if trained and problem.controls and tuple(trained) != problem.controls:
        names = ",".join(trained)
        raise MisfitError(f'it trained with other controls. Pass controls="{names}", or --env-arg controls={names}.')


def _picks_cells(player: Player) -> bool:
    if isinstance(player, ReferencePlayer):
        return find_policy(player.name, player.scenario.problem, player.settings).rule is None
    return player.kind == NETWORK


def _reference(contender: Contender, scenario: Scenario) -> Player:
    name, settings = contender.policy, contender.settings
    try:
        policy = find_policy(name, scenario.problem, settings)
    except ValueError as error:
        raise MisfitError(str(error)) from None
    player = ReferencePlayer(label=contender.label, scenario=scenario, name=name, settings=settings)
    player.knows_later_users = policy.knows_later_users(settings)
    player.changes = {"noise_db": 0.0} if contender.sees_truth else {}
    return player


def _reads(agent: Agent, env: Any) -> bool:
    """Whether an agent can play an environment, just reset, as it is."""
    with suppress(ValueError):
        scores = agent._score(env.reset(seed=0)[0])
        if isinstance(env.action_space, spaces.Box):
            return agent.info.get("action_bounds") == [env.action_space.low.tolist(), env.action_space.high.tolist()]
        return bool(np.all(getattr(env.action_space, "nvec", getattr(env.action_space, "n", 0)) == scores.shape[-1]))
    return False


def _agent(contender: Contender, scenario: Scenario) -> Player:
    agent, problem, env = contender.policy, scenario.problem, scenario.sample
    player = AgentPlayer(label=contender.label, scenario=scenario, agent=agent, kind=OBSERVATION)
    training = Training() if id_of(env.unwrapped) == agent._spec.env_id else Training.of_agent(agent)
    player.doubts += training.doubts
    player.notes += unfamiliar(agent.info, problem, env.unwrapped.network)
    other_columns = agent._reads == "features" and ("objective_given" in agent.info) != bool(problem.scored_by)
    other_columns &= not (isinstance(env.unwrapped, NetworkEnv) and agent.env == problem.name)  # Those stay the same.
    if other_columns and agent.info.get("objective_given") == "as a function":
        raise MisfitError(f"it reads features of {agent.info['objective']}. Pass that function as objective.")
    if agent.env != problem.name or contender.kind == NETWORK or other_columns:
        if agent._spec.decides != "snapshot" or problem.decides == "arrivals":
            home = f"--env {agent.env}" if agent.env in SHORT_NAMES else where_to_play(agent._spec.decides)
            raise MisfitError(f"it cannot play the {problem.name} problem; use it with wbba bench {home}.")
        if contender.kind is None and (altering := " and ".join(altering_wrappers(env))):
            raise MisfitError(
                f"it was made for {agent._spec.env_id}, and cannot play behind {altering} here. "
                "Pass on_network(agent) to play its own id on the same networks, without the wrappers."
            )
        if not (training.code and _comparable(training.problem, problem)):
            player.kind = NETWORK
            player.knows_later_users = agent.env not in SHORT_NAMES or not problem_of(find_spec(agent.env)).online
            player.notes.append(f"It plays {agent._spec.env_id}, which it was made for, on the same networks.")
            return player
    if training.code and not (scenario.given and agent.env == problem.name):
        _bring(player, training)
        return player
    _check_code(player, training, declared=False)
    chosen = "candidates" in scenario.settings or not scenario.is_ours
    if isinstance(env.unwrapped, NetworkEnv):
        if not _reads(agent, scenario.make()):
            raise MisfitError(f"it needs the observation ({agent._reads}), the size and the wrappers of its training.")
    elif not (chosen and _reads(agent, scenario.make())):
        raw = isinstance(env.unwrapped.observation_space, spaces.Dict)
        present = {
            "candidates": getattr(env.unwrapped, "candidates", None),
            "observation": "raw" if raw else "features",
        }
        needed = {"candidates": agent.candidates, "observation": agent._reads}
        if not reshaping_layers(env):
            player.changes = {name: x for name, x in needed.items() if x != present[name]}
        elif agent._observation is None:
            raise MisfitError(f"it cannot read this environment as wrapped. {_PASS_IT}")
        else:
            player.beneath = True
            player.doubts.append("It cannot read the environment as wrapped, and plays beneath the wrappers.")
            return player
    _take_statistics(player, training, needs_them=False)
    return player


def _bring(player: Player, training: Training) -> None:
    """Let a policy play a copy of its own environment, on the scenario's networks."""
    scenario, code = player.scenario, " and ".join(training.code)
    if not (training.stored and training.base_id and _comparable(training.problem, scenario.problem)):
        raise MisfitError(f"it trained with {code}, which cannot be rebuilt for this table. {_PASS_IT}")
    if base_id(scenario.sample.unwrapped) != training.base_id:
        settings = dict(scenario.settings) | {NOISE: scenario.noise_db}
        scenario = replace(scenario, env=find_spec(training.base_id), settings=settings)
    player.scenario = replace(scenario, env=partial(training.rebuilt, scenario), settings={}, original=None)
    player.brought = True
    player.notes.append(f"It plays {training.env_id} with {code}, as it trained.")
    try:
        player.scenario.make()
    except ValueError as error:
        raise MisfitError(str(error)) from None


def _check_code(player: Player, training: Training, declared: bool) -> None:
    """Of what a policy trained with, the environment may lack only what was not seen to matter."""
    lacking = [name for name in training.code if name not in own_code(player.scenario.sample)]
    names = " and ".join(lacking)
    matters = any(name in training.altering for name in lacking)
    if lacking and (not player.scenario.given or (matters and not declared)):
        raise MisfitError(f"it trained behind {names}, which the environment lacks. {_PASS_IT}")
    if lacking:
        remarks = player.doubts if matters or training.unseen else player.notes
        remarks.append(f"It plays without the {names} of training.")


def _take_statistics(player: Player, training: Training, needs_them: bool) -> None:
    """Fix the statistics of each ``NormalizeObservation``."""
    advice = "Set its obs_rms to that of training in the function that makes the environment, or leave it out."
    for i, layer in enumerate(normalisers(player.scenario.make())):
        given = layer.obs_rms
        trained = [each[i] for each in training.statistics if each[i:] and each[i].count >= 1]
        same = [np.array_equal([given.mean, given.var], [each.mean, each.var]) for each in trained]
        if given.count < 1 and not trained and (needs_them or layer.update_running_mean):
            raise MisfitError(f"the environment's NormalizeObservation has no statistics, nor has the policy. {advice}")
        if given.count >= 1 and trained and not any(same):
            raise MisfitError(
                "the environment's NormalizeObservation has other statistics than the model's. "
                "Leave out env=, or pass a wrapper that was never reset, which takes the model's."
            )
        player.statistics.append(trained[0] if trained and given.count < 1 else given)
        player.sources.append("its NormalizeObservation" if trained else "the NormalizeObservation of env")


def _find_fit(policy: Any, training: Training, player: Player) -> Fit:
    """The scenario as it is, or else the one other id of ours that has a policy's spaces."""
    scenario = player.scenario
    here = fit(policy, training, scenario)
    if here and (scenario.given or player.brought or training.may_be(scenario.problem)):
        return here
    found = fits_among_our_ids(policy, training, dict(scenario.settings) | {NOISE: scenario.noise_db})
    still = [env_id for env_id in found if short_name(env_id) in _STILL]
    options = " or ".join(f'env="{short_name(env_id)}"' for env_id in found)
    if not (still and scenario.is_ours and scenario.problem.decides == "snapshot"):
        trained = f" It trained on {training.env_id}." if training.env_id else ""
        advice = f"Pass {options}." if found else f"Pass the num_users and objective of training. {_PASS_IT}"
        raise MisfitError(f"{mismatch(policy, scenario.sample)}{trained} {advice}")
    if len(found) > 1:
        doubt = f"spaces fit {' and '.join(found)}, and nothing tells which it trained on. Pass {options}."
        if isinstance(policy, VectorPolicy):
            raise MisfitError(f"its {doubt}")
        player.doubts.append(f"Its {doubt}")
    chosen = found[still[0]]
    return chosen._replace(scenario=replace(chosen.scenario, seed=scenario.seed, split=scenario.split))


def _say_where(player: Player, training: Training | None, table: Scenario) -> None:
    played, trained = id_of(player.scenario.sample.unwrapped), training and training.env_id
    if player.brought:
        return
    if trained and trained != played:
        player.notes.append(f"It trained on {trained}, and plays {played}.")
    elif trained and (player.scenario is not table or not (table.given or played == SHORT_NAMES[DEFAULT_ENV])):
        player.notes.append(f"It plays {played}, which it trained on.")
    elif not trained and (player.scenario is not table or (training and not table.given)):
        player.notes.append(f"It has no record of its id or wrappers, and plays {played}, which has its spaces.")


def _own(contender: Contender, scenario: Scenario) -> Player:
    policy, kind, training = contender.policy, contender.kind, contender.training or Training()
    player = OwnPlayer(label=contender.label, scenario=scenario, policy=Isolated(policy, scenario.original))
    player.doubts += training.doubts
    if training.problem and (trained_for := objective_name(training.problem)) != objective_name(scenario.problem):
        player.notes.append(f"It trained for another objective, {trained_for}.")
    if training.stored and not scenario.given:
        _bring(player, training)
    _check_code(player, training, declared=kind is not None)
    has_spaces = any(space is not None for space in spaces_of(policy))
    if kind is None and callable(policy) and not hasattr(policy, "predict"):
        kind = _kind_on_trial(policy, player)
    if has_spaces and kind != NETWORK:
        found = _find_fit(policy, training, player)
        if found.stack:
            policy = replace(policy, stages=[found.stack, *policy.stages])
            player.policy = Isolated(policy, scenario.original)
            player.notes.append("It plays behind VecFrameStack, which gives its spaces.")
        player.scenario, player.changes = found.scenario, found.changes
        kind = PER_USER if found.per_user else OBSERVATION
        if contender.kind not in (None, kind):
            raise MisfitError(f"its spaces are those of {MARKERS[kind]}, but it was passed as the other kind.")
        _say_where(player, contender.training, scenario)
    player.kind = kind or _kind_on_trial(policy, player)
    player.knows_later_users = True
    if player.kind == PER_USER:
        if not decides_for_all(player.scenario.sample):
            raise MisfitError("per_user needs an environment that has a part for each user, such as env='hetnet'.")
        player.notes.append("Each user asks it alone.")
    if player.kind != NETWORK:
        _take_statistics(player, training, needs_them=isinstance(policy, VectorPolicy))
    if isinstance(policy, VectorPolicy):
        stages = policy.stages[::-1]
        player.digest = str(joblib.hash((policy.identity(), player.statistics)))
        player.vector_wrappers = ["VecNormalize" if isinstance(x, Normaliser) else "VecFrameStack" for x in stages]
        player.sources += [stage.source for stage in stages if isinstance(stage, Normaliser)]
    if player.sources:
        player.notes.append(f"Its observations are normalised by {' and '.join(player.sources)}, frozen.")
    return player


def _kind_on_trial(policy: Any, player: OwnPlayer) -> str:
    """The kind under which a copy of an undeclared policy gives valid answers.

    ``predict`` reads observations, and a function whose argument is called ``network`` reads that.
    """
    predicts = hasattr(policy, "predict")
    argument = next(iter(parameters(getattr(policy, "predict", policy))), None)
    if argument == "network" and not predicts:
        return NETWORK
    usual = OBSERVATION if predicts or argument in ("observation", "obs") else NETWORK
    possible = {NETWORK: not predicts, OBSERVATION: True, PER_USER: decides_for_all(player.scenario.sample)}
    kinds = [kind for kind, is_possible in possible.items() if is_possible]
    answers = {kind: player.trial(kind) for kind in kinds if kind != usual}
    if all(cells is None for cells in answers.values()):
        return usual  # If that fails too, playing shows why.
    answers[usual] = player.trial(usual)
    first, *others = valid = [kind for kind in kinds if answers[kind] is not None]
    if not all(answers[kind] == answers[first] for kind in others):
        doubt = f"gives other answers under another reading. Declare it with {' or '.join(MARKERS[x] for x in valid)}."
        if first not in (NETWORK, usual):
            raise MisfitError(f"it {doubt}")
        player.doubts.append(f"It is read as {MARKERS[first]}, but {doubt}")
    return first
