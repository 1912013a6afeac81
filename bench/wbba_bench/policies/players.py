"""What plays a scenario's episodes."""

import copy
import hashlib
import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import joblib
from gymnasium.error import ResetNeeded

from wbba_agents import Agent
from wbba_baselines.playback import reference_outcome
from wbba_bench.policies.isolation import Isolated, shared_generators
from wbba_bench.policies.kinds import NETWORK, PER_USER, observing, planned_association
from wbba_bench.policies.models import VectorPolicy
from wbba_bench.policies.training import id_of, normalisers, own_code
from wbba_bench.scenarios import Scenario
from wbba_env.problems.core.decision import action_for
from wbba_env.problems.core.episodes import Stopwatch, play, reconfigure, reset_beneath
from wbba_env.problems.core.problem import Outcome
from wbba_env.problems.core.wrapping import random_steps

_TRIAL_PERIODS = 3


@dataclass(kw_only=True)
class Player:
    """A policy, ready to play. One that reads the network plays beneath any wrappers, with every cell on offer.

    Attributes:
        scenario: where it plays: the table's, or the policy's own environment on the same networks.
        changes: to the settings of the unwrapped environment, to give the spaces that the policy has.
        brought: whether the wrappers are the policy's own, and so have no say in the networks.
        in_one_env: whether one environment plays all episodes in order, because its code remembers earlier ones.
        statistics: for the environment's ``NormalizeObservation`` wrappers, the outermost first.
        vector_wrappers: the names of those that it plays behind.
        sources: of all statistics that normalise its observations.
        notes: what a reader of its row must know.
        doubts: such notes that are also warnings.
    """

    label: str
    scenario: Scenario
    kind: str = NETWORK
    family: str | None = None
    knows_later_users: bool = False
    changes: Mapping[str, Any] = field(default_factory=dict)
    brought: bool = False
    in_one_env: bool = False
    statistics: list[Any] = field(default_factory=list)
    vector_wrappers: list[str] = field(default_factory=list)
    sources: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def identity(self) -> str:
        """Changes whenever the policy does, as far as that can be seen."""
        raise NotImplementedError

    def _outcome(self, env: Any, seed: int) -> Outcome:
        raise NotImplementedError

    def warn(self) -> None:
        for doubt in self.doubts:
            warnings.warn(f"Policy {self.label}: {doubt}", stacklevel=4)

    def played(self) -> dict[str, Any]:
        """How, as its row says."""
        env = self.scenario.sample
        code = own_code(env.unwrapped if self.kind == NETWORK else env)
        wrappers = self.vector_wrappers + code
        return {"env": id_of(env.unwrapped), "kind": self.kind, "wrappers": wrappers, "statistics": self.sources}

    def env_remembers(self) -> bool:
        """Whether the user's code in the environment shows an episode otherwise the second time."""
        if not own_code(self.scenario.sample):
            return False
        shown = []
        with shared_generators([]) as reseed, suppress(Exception):  # Random actions can fail in any way.
            env = self._prepared(self.scenario.make())
            for _ in range(2):
                reseed(0)
                shown.append(joblib.hash([copy.deepcopy(observation) for observation, *_ in random_steps(env)]))
        return len(set(shown)) != 1

    def outcomes(self, indices: range) -> Iterator[Outcome]:
        """For each episode, the problem's outcome, the ``seconds`` of a decision and the ``last_network``."""
        for env, seed in self._episodes(indices):
            yield _signed(self._outcome(env, seed), env)

    def _episodes(self, indices: range, env: Any = None) -> Iterator[tuple[Any, int]]:
        """Each episode's environment and seed. Code of the user's is made anew for each, unless it must remember."""
        scenario = self.scenario
        if env is None and (scenario.is_ours or self.in_one_env):
            env = scenario.make()
        with shared_generators([]) as reseed:
            for seed in map(scenario.episode_seed, indices):
                if not scenario.is_ours:
                    reseed(seed)
                if env is not None:
                    yield self._prepared(env), seed
                    continue
                with closing(scenario.make()) as fresh:
                    yield self._prepared(fresh), seed

    def _prepared(self, env: Any) -> Any:
        reconfigure(env.unwrapped, **self.changes)
        for layer, statistics in zip(normalisers(env), self.statistics, strict=False):
            layer.obs_rms, layer.update_running_mean = statistics, False
        return env


def _signed(outcome: Outcome, env: Any) -> Outcome:
    return outcome | {"last_network": env.unwrapped.network.fingerprint}


def _plan_episode(function: Any, env: Any, seed: int) -> Outcome:
    """Play a function of the measured network. Over time, it is asked in each period."""
    core = env.unwrapped
    reset = reset_beneath(env, seed)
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


@dataclass(kw_only=True)
class ReferencePlayer(Player):
    name: str
    settings: Mapping[str, Any]

    def identity(self) -> str:
        return repr((self.name, sorted(self.settings.items())))

    def _outcome(self, env: Any, seed: int) -> Outcome:
        return reference_outcome(self.name, self.settings, env.unwrapped, **reset_beneath(env, seed))


@dataclass(kw_only=True)
class AgentPlayer(Player):
    """An `Agent`. As a reader of the network, it makes one pass of its own id over each measured network."""

    agent: Agent
    beneath: bool = False

    def identity(self) -> str:
        return str(joblib.hash((type(self.agent).__name__, self.agent._arrays(), self.agent.candidates)))

    def played(self) -> dict[str, Any]:
        own_id = {"env": self.agent._spec.env_id} if self.kind == NETWORK else {}
        return super().played() | own_id | ({"wrappers": []} if self.beneath else {})

    def _outcome(self, env: Any, seed: int) -> Outcome:
        core, stopwatch = env.unwrapped, Stopwatch()
        if self.kind == NETWORK:
            solve = partial(self.agent.solve, backhaul=core.backhaul, measurement_noise_db=core.measurement_noise_db)
            return _plan_episode(solve, env, seed)
        reset: dict[str, Any] = {"seed": seed, "force_reset": self.brought}
        if self.beneath:
            reset, env = reset_beneath(env, seed), core
            reconfigure(core, candidates=self.agent.candidates, observation=self.agent._reads)

        def act(observation: Any) -> Any:
            return self.agent.predict(observation)[0]

        if core.problem.over_time:
            outcome = play(env, stopwatch.timing(act), **reset)
        else:  # Working out each user's features is part of finding the association.
            outcome = stopwatch.timing(play)(env, act, **reset)
        return outcome | {"seconds": stopwatch.seconds_a_decision(core.problem)}


@dataclass(kw_only=True)
class OwnPlayer(Player):
    """A user's policy or model. ``digest`` stands for it where its pickle cannot."""

    policy: Isolated
    digest: str | None = None

    def identity(self) -> str:
        return self.digest or hashlib.sha256(self.policy.stored or uuid.uuid4().bytes).hexdigest()

    def outcomes(self, indices: range, on_trial: bool = False) -> Iterator[Outcome]:
        with self.policy.copy(hand_back=not on_trial) as (policy, held, reseed):
            for env, seed in self._episodes(indices, held):
                reseed(seed)
                watched = seed == self.scenario.episode_seed(0) and held is None and self.digest is None
                before = self.policy.state_of(policy) if watched else None
                try:
                    outcome = self._play(policy, env, seed)
                except ResetNeeded as error:
                    raise ValueError(
                        "it reads an environment that is not being played. Keep that environment in an attribute or "
                        "a closure of a policy that can be pickled, and pass the same object as env=."
                    ) from error
                yield _signed(outcome, env) | {"policy_changed": watched and before != self.policy.state_of(policy)}

    def trial(self, kind: str) -> list[Any] | None:
        """The cells that a copy chooses in the first episode or its first periods; None if it fails as this kind."""
        short = {"periods": _TRIAL_PERIODS} if hasattr(self.scenario.sample.unwrapped, "periods") else {}
        with suppress(Exception):  # A policy that is given the wrong thing can fail in any way.
            [outcome] = replace(self, kind=kind, changes={**self.changes, **short}).outcomes(range(1), on_trial=True)
            return outcome["association"].tolist()
        return None

    def _play(self, policy: Any, env: Any, seed: int) -> Outcome:
        if self.kind == NETWORK:
            return _plan_episode(policy, env, seed)
        start = policy.observing if isinstance(policy, VectorPolicy) else partial(observing, policy)
        stopwatch = Stopwatch()
        outcome = play(env, stopwatch.timing(start(env, self.kind == PER_USER)), force_reset=self.brought, seed=seed)
        return outcome | {"seconds": stopwatch.seconds_a_decision(env.unwrapped.problem)}
