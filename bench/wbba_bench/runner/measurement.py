"""Running one policy on some of a scenario's episodes, into arrays."""

from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from wbba_bench.policies.players import OwnPlayer, Player
from wbba_bench.scenarios import Scenario
from wbba_env.files.storage.archive import Arrays
from wbba_env.problems.core.problem import Outcome
from wbba_env.problems.registry import SHORT_NAMES, find_spec, problem_of, takes

# Beside each array that joins the episodes' values end to end, one with this ending has each episode's shape.
_SHAPES = "_shapes"
# Numbers that an outcome may lack.
_OPTIONAL = ("upper_bound", "return", "rewards_changed", "policy_changed")
_TINY = {"num_users": 4, "num_small_cells": 2, "periods": 1}
_warmed: set[tuple[str, str, str]] = set()


def _warm_up(player: Player) -> None:
    """Load a built-in policy's kernels before it is timed, on a tiny network of the same kind."""
    core = player.scenario.make().unwrapped
    key = getattr(player, "name", player.label), core.problem.name, core.backhaul
    if isinstance(player, OwnPlayer) or key[0] == "bonmin" or key in _warmed:
        return
    _warmed.add(key)
    alike = [spec for spec in map(find_spec, SHORT_NAMES) if problem_of(spec).decides == core.problem.decides]
    spec = next((spec for spec in alike if problem_of(spec).name == core.problem.name), alike[0])
    tiny = {name: value for name, value in _TINY.items() if takes(spec, name)}
    with suppress(ValueError):  # An agent may be tied to one size.
        list(replace(player, scenario=Scenario(spec, tiny | {"backhaul": core.backhaul})).outcomes(range(1)))


def _as_arrays(outcomes: Sequence[Outcome]) -> Arrays:
    arrays = {}
    for name in dict.fromkeys([*outcomes[0], *_OPTIONAL]):
        values: list[Any] = [outcome.get(name, np.nan) for outcome in outcomes]
        if np.ndim(values[0]):
            arrays[name] = np.concatenate([np.ravel(value) for value in values])
            arrays[name + _SHAPES] = np.array([np.shape(value) for value in values])
        else:
            arrays[name] = np.array(values, "S" if isinstance(values[0], str) else float)
    return arrays


def measure(player: Player, indices: range) -> Arrays:
    """Under each name of the outcomes, one value for each episode, or all their arrays end to end."""
    try:
        _warm_up(player)
        with closing(player.outcomes(indices)) as outcomes:  # type: ignore[type-var]
            return _as_arrays(list(outcomes))
    except ValueError as error:
        raise ValueError(f"Policy {player.label}: {error}") from error


def by_episode(arrays: Arrays, name: str) -> list[Any]:
    """Each episode's array, of those that `measure` joined."""
    shapes = arrays[name + _SHAPES]
    spans = pairwise([0, *np.cumsum(shapes.prod(axis=1))])
    return [arrays[name][start:end].reshape(shape) for (start, end), shape in zip(spans, shapes, strict=True)]
