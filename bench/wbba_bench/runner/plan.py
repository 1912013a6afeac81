"""A comparison: the work that it needs, and the results that follow from that work."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

import wbba_env
from wbba_bench.policies.contenders import Contender, resolve_all
from wbba_bench.policies.matching import match
from wbba_bench.policies.players import Player
from wbba_bench.report.queue_plot import sampled_queues
from wbba_bench.report.results import Results
from wbba_bench.report.schema import ReportSchema, on_truth
from wbba_bench.report.statistics import spread, summarise
from wbba_bench.runner.sweep import Job, split
from wbba_bench.scenarios import Scenario, describe, identify, title_of
from wbba_env.checks import check_choice, check_integer
from wbba_env.files.storage.archive import Arrays
from wbba_env.limits import check_episodes
from wbba_env.problems.core.episodes import generator_of
from wbba_env.problems.core.problem import Problem
from wbba_env.sources.generators import random_networks
from wbba_env.sources.seeds import MAX_NETWORKS, SUITE_VERSION


def _with_anchors(contenders: Sequence[Contender], problem: Problem, against: str) -> list[Contender]:
    """The floor comes first and the ceiling last, unless they are named already."""
    reserved: dict[str, str | None] = {problem.floor: problem.floor, problem.ceiling: problem.ceiling}
    reserved |= {on_truth(anchor): None for anchor in reserved}
    for contender in contenders:
        if contender.label in reserved and contender.policy != reserved[contender.label]:
            raise ValueError(f"The label {contender.label!r} belongs to the reference policy that anchors the score.")
    labels = [contender.label for contender in contenders]
    first = [name for name in (problem.floor,) if name not in labels]
    last = [name for name in dict.fromkeys((against, problem.ceiling)) if name not in (*labels, *first)]
    return [*resolve_all(first), *contenders, *resolve_all(last)]


def _true_anchors(contenders: Sequence[Contender], scenario: Scenario) -> list[Contender]:
    """Under noise, the score's anchors are those without it, so that one scale serves every level of noise."""
    by_label = {contender.label: contender for contender in contenders}
    names = (scenario.problem.floor, scenario.problem.ceiling) if scenario.noise_db else ()
    return [replace(by_label[name], label=on_truth(name), sees_truth=True) for name in names]


def _check_same_networks(measured: dict[str, Arrays]) -> None:
    (first, expected), *others = measured.items()
    for label, arrays in others:
        if not np.array_equal(arrays["last_network"], expected["last_network"]):
            raise ValueError(
                f"{label} and {first} met different networks, so they cannot be compared. "
                "An environment and its wrappers must draw them from the seed that reset() is given."
            )


def _notes(player: Player, measured: Arrays) -> list[str]:
    notes = [*player.notes, *player.doubts]
    first, *later = split(Job(player, len(measured["seconds"])))
    if later and (measured["policy_changed"] == 1).any():
        every = f"{len(first)} episodes" if first[1:] else "episode"
        notes.append(f"Playing changes it, and a fresh copy plays every {every}; a plain loop would keep its state.")
    return notes


@dataclass(frozen=True)
class Plan:
    """``players`` has those of each scenario."""

    request: dict[str, Any]
    schema: ReportSchema
    scenarios: Sequence[Scenario]
    players: list[list[Player]]

    def jobs(self) -> list[Job]:
        return [Job(player, self.request["networks"]) for players in self.players for player in players]

    def results(self, measured: Iterator[Arrays]) -> Results:
        """Takes from ``measured`` the measurements of each of `jobs`, in order."""
        rows: list[dict[str, Any]] = []
        spreads = []
        for number, (scenario, players) in enumerate(zip(self.scenarios, self.players, strict=True)):
            arrays = {player.label: next(measured) for player in players}
            _check_same_networks(arrays)
            summaries = summarise(self.schema, arrays, self.request["against"])
            place = {"scenario": number} | describe(scenario)
            for player in players:
                who = {"policy": player.label, "knows_later_users": player.knows_later_users}
                who |= {"played": player.played(), "notes": _notes(player, arrays[player.label])}
                rows.append(place | who | summaries[player.label])
                if self.schema.has_queues:
                    rows[-1]["queues"] = sampled_queues(scenario.sample.unwrapped, rows[-1]["associations"][0])
            for family in dict.fromkeys(player.family for player in players if player.family):
                runs = [player.label for player in players if player.family == family]
                if len(runs) > 1:
                    spreads.append({"scenario": number} | spread(self.schema, summaries, runs))
        return Results(self.request, rows, spreads, wbba_env.__version__, self.schema)


def check_size(scenario: Scenario, networks: int) -> None:
    core = scenario.sample.unwrapped
    check_episodes("The results of a policy", networks, core.network.num_users, core)


def make_plan(
    contenders: Sequence[Contender],
    scenarios: Sequence[Scenario],
    env: str,
    networks: int,
    against: str,
    matched: Mapping[str, Player] = {},
) -> Plan:
    """Check that every contender can play every scenario.

    ``env`` is what the results call the environment. ``matched`` has, by label, the players that are known already.
    """
    first = scenarios[0]
    contenders = _with_anchors(contenders, first.problem, against)
    labels = [contender.label for contender in contenders]
    random = random_networks(generator_of(first.sample.unwrapped))
    request = {
        "suite": f"{first.split}-v{SUITE_VERSION}" if random else "own networks",
        "split": first.split,
        "seed": first.seed,
        "networks": check_integer("networks", networks, 1, MAX_NETWORKS),
        "env": env,
        "against": check_choice("against", against, labels),
        "policies": labels,
        "scenarios": [describe(scenario) | identify(scenario) for scenario in scenarios],
    }
    for scenario in scenarios:
        check_size(scenario, networks)
    players = [
        [matched.get(x.label) or match(x, scenario) for x in (*contenders, *_true_anchors(contenders, scenario))]
        for scenario in scenarios
    ]
    for player in chain.from_iterable(players):
        player.warn()
    return Plan(request, ReportSchema.of(first.problem, map(title_of, scenarios)), scenarios, players)
