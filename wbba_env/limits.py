"""Sizes that cannot fit, which are refused before any memory is taken. docs/limits.md states them.

Those of a single network are in `checks`.
"""

import math
from typing import Any

from wbba_env.checks import check_integer

MAX_ENVS = 2**20
# Candidates beyond the small cells are empty rows, which cost as much as any other.
MAX_SPARE_CANDIDATES = 1000
# An entry takes up to about 100 bytes with its observation, and a kept decision about 40.
MAX_BATCH_ENTRIES = 100_000_000
MAX_KEPT_DECISIONS = 100_000_000


def check_product(subject: str, factors: dict[str, int], limit: int, advice: str) -> None:
    """Refuse a size that is the product of the named ``factors``."""
    if math.prod(map(int, factors.values())) > limit:
        terms = " x ".join(f"{factor:,} {name}" for name, factor in factors.items())
        raise ValueError(f"{subject} would hold {terms}, which exceeds the limit of {limit:,}. {advice}")


def check_candidates(value: Any, num_small_cells: int) -> int:
    """Return ``value`` if that many small cells can be offered to a user."""
    return check_integer('candidates, unless "all",', value, 1, max(num_small_cells, MAX_SPARE_CANDIDATES))


def check_batch(num_envs: Any, settings: Any) -> int:
    """Return ``num_envs`` if that many episodes with these `Settings` can run at once."""
    factors = {
        "environments": check_integer("num_envs", num_envs, 1, MAX_ENVS),
        "users": settings.most_users,
        "cells and actions": settings.most_cells + 1 + settings.num_candidates,
    }
    check_product("A batch", factors, MAX_BATCH_ENTRIES, "Use fewer environments, users or candidates.")
    return factors["environments"]


def check_episodes(subject: str, episodes: int, num_users: int, core: Any) -> None:
    """Refuse to play and keep more whole episodes of an unwrapped environment than fit."""
    periods = {"periods": core.periods} if hasattr(core, "periods") else {}
    factors = {core.problem.episode_word: episodes, **periods, "users": num_users}
    check_product(subject, factors, MAX_KEPT_DECISIONS, "Lower one of them.")
