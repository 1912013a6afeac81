"""The ways in which a policy can play a scenario's episodes."""

import contextlib
import hashlib
import inspect
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import gymnasium
import joblib
from gymnasium.wrappers import OrderEnforcing

from wbba_agents import Agent
from wbba_baselines.playback import reference_outcome
from wbba_bench.policies.actors import observing_actor, planned_association
from wbba_bench.policies.isolation import Isolated, shared_generators
from wbba_bench.policies.models import Model, normalising_layers
from wbba_bench.runner.scenarios import Scenario
from wbba_env.problems.core.decision import action_for
from wbba_env.problems.core.episodes import Stopwatch, layers, logged, play, reconfigure, reshaping_layers
from wbba_env.problems.core.problem import Outcome


class Player(Protocol):
    def outcomes(self, scenario: Scenario, indices: range) -> Iterator[Outcome]:
        """For each episode, the problem's outcome, the ``seconds`` of a decision and the ``last_network``."""

    def identity(self) -> str:
        """Changes whenever the outcomes might, as far as that can be seen."""


def _episodes(scenario: Scenario, indices: range) -> Iterator[tuple[Any, int]]:
    """Each episode's environment and seed. Code of the user's may remember, so it is made anew for each."""
    env = scenario.make() if scenario.is_ours else None
    with shared_generators([]) as reseed:
        for seed in map(scenario.episode_seed, indices):
            if env is not None:
                yield env, seed
                continue
            reseed(seed)
            with contextlib.closing(scenario.make()) as fresh:
                yield fresh, seed


def _reset_beneath(env: Any, seed: int) -> dict[str, Any]:
    """The arguments that reach the unwrapped environment when the wrapped one is reset."""
    if all(isinstance(layer, OrderEnforcing) for layer in layers(env)):
        return {"seed": seed}
    with logged(env.unwrapped) as log:
        env.reset(seed=seed)
    return log.reset


def _signed(outcome: Outcome, env: gymnasium.Env[Any, Any]) -> Outcome:
    core: Any = env.unwrapped
    return outcome | {"last_network": core.network.fingerprint}


def _plan_episode(function: Any, env: Any, seed: int) -> Outcome:
    """Play a function of the measured network, with every cell on offer. Over time, it is asked in each period."""
    core = env.unwrapped
    reset = _reset_beneath(env, seed)
    core.reset(**reset)
    stopwatch = Stopwatch()
    plan = stopwatch.timing(partial(planned_association, function, core))
    if core.problem.score is not None:
        _ = core.measured_network.link_rates  # Part of the network, not of any policy's time.
        return core.problem.score(core, plan(episode_start=True)) | {"seconds": stopwatch.seconds}

    def act(observation: Any) -> Any:
        decision = core.decision
        wanted = plan(episode_start=decision.step == 0)[decision.users]
        return action_for(decision, wanted, core.action_space.shape)[0]

    reconfigure(core, candidates=max(core.network.num_small_cells, 1))
    return play(core, act, **reset) | {"seconds": stopwatch.seconds_a_decision(core.problem)}


@dataclass(frozen=True)
class ReferencePlayer:
    """A reference policy. It plays beneath any wrappers, on the networks that they lead to."""

    name: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    sees_truth: bool = False

    def outcomes(self, scenario: Scenario, indices: range) -> Iterator[Outcome]:
        for env, seed in _episodes(scenario, indices):
            reset = _reset_beneath(env, seed)
            if self.sees_truth:
                reconfigure(env.unwrapped, noise_db=0.0)
            yield _signed(reference_outcome(self.name, self.settings, env.unwrapped, **reset), env)

    def identity(self) -> str:
        return repr((self.name, sorted(self.settings.items()), self.sees_truth))


@dataclass(frozen=True)
class AgentPlayer:
    """An `Agent`, with the observation and the candidates that it was trained on.

    Attributes:
        solves: whether it comes from another problem, and so answers with its own pass over each measured network.
    """

    agent: Agent
    solves: bool

    def outcomes(self, scenario: Scenario, indices: range) -> Iterator[Outcome]:
        for env, seed in _episodes(scenario, indices):
            if self.solves:
                core = env.unwrapped
                solve = partial(
                    self.agent.solve, backhaul=core.backhaul, measurement_noise_db=core.measurement_noise_db
                )
                outcome = _plan_episode(solve, env, seed)
            else:
                outcome = self._play(env, seed)
            yield _signed(outcome, env)

    def _play(self, env: Any, seed: int) -> Outcome:
        agent, core = self.agent, env.unwrapped
        reset = {"seed": seed}
        if not reshaping_layers(env):
            reconfigure(core, candidates=agent.candidates, observation=agent._reads)
        elif agent._observation is not None:  # This kind of network reads what the problem itself shows.
            reset = _reset_beneath(env, seed)
            reconfigure(core, candidates=agent.candidates, observation=agent._reads)
            env = core
        stopwatch = Stopwatch()

        def act(observation: Any) -> Any:
            return agent.predict(observation)[0]

        if core.problem.over_time:
            outcome = play(env, stopwatch.timing(act), **reset)
        else:  # Working out each user's features is part of finding the association.
            outcome = stopwatch.timing(play)(env, act, **reset)
        return outcome | {"seconds": stopwatch.seconds_a_decision(core.problem)}

    def identity(self) -> str:
        return str(joblib.hash((type(self.agent).__name__, self.agent._arrays(), self.agent.candidates, self.solves)))


class OwnPlayer:
    """A user's policy.

    Attributes:
        observes: whether it reads observations, in the environment as wrapped. If not, it plans on the network.
        per_user: whether it decides for one user, and is shared by all.
        changes: to the settings of the unwrapped environment, to give the spaces that it has.
    """

    def __init__(
        self, policy: Any, observes: bool, per_user: bool = False, changes: Mapping[str, Any] | None = None
    ) -> None:
        self.observes = observes
        self.per_user = per_user
        self.changes = dict(changes or {})
        self._isolated = Isolated(policy)
        self._identity = self._identify(policy)

    def _identify(self, policy: Any) -> str:
        content = policy.identity().encode() if isinstance(policy, Model) else self._isolated.stored
        if content is None:
            return uuid.uuid4().hex
        with contextlib.suppress(TypeError, OSError):
            content += Path(inspect.getfile(policy if inspect.isfunction(policy) else type(policy))).read_bytes()
        return hashlib.sha256(content).hexdigest()

    def identity(self) -> str:
        return self._identity

    def outcomes(self, scenario: Scenario, indices: range) -> Iterator[Outcome]:
        with self._isolated.copy() as (policy, reseed):
            for env, seed in _episodes(scenario, indices):
                reseed(seed)
                outcome = self._play(policy, env, seed) if self.observes else _plan_episode(policy, env, seed)
                yield _signed(outcome, env)

    def _play(self, policy: Any, env: Any, seed: int) -> Outcome:
        reconfigure(env.unwrapped, **self.changes)
        _freeze_normalisers(env, policy.statistics if isinstance(policy, Model) else [])
        stopwatch = Stopwatch()
        outcome = play(env, stopwatch.timing(observing_actor(policy, env, self.per_user)), seed=seed)
        return outcome | {"seconds": stopwatch.seconds_a_decision(env.unwrapped.problem)}


def untrained_normalisers(env: Any) -> list[Any]:
    """Each ``NormalizeObservation`` of an environment just made that has seen nothing, and is set to learn."""
    return [layer for layer in normalising_layers(env) if layer.obs_rms.count < 1 and layer.update_running_mean]


def _freeze_normalisers(env: Any, statistics: list[Any]) -> None:
    """Stop each ``NormalizeObservation`` from learning. One that has yet to learn takes the model's statistics."""
    untrained = untrained_normalisers(env)
    for place, layer in enumerate(normalising_layers(env)):
        if layer in untrained and place < len(statistics):
            layer.obs_rms = statistics[place]
        layer.update_running_mean &= layer.obs_rms.count < 1
