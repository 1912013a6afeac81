"""What every environment shares: reset options, seeds, spaces and the pending decision."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from wbba_env.checks import Ints, check_choice, check_integer, check_seed
from wbba_env.model import streams
from wbba_env.model.network import Network, fresh_seed
from wbba_env.problems.columns import Column

MAX_CANDIDATES = 10_000


class Decision(NamedTuple):
    """What the next action decides, for policies that plan on the whole network.

    Attributes:
        env: ``association``, ``offloading`` or ``hetnet``.
        backhaul: the backhaul mode.
        fingerprint: that of the network.
        step: steps taken in this episode.
        users: the users who decide.
        offered: (users, actions) the cell behind each action; -1 where there is none.
        present: (users,) the cell that each has now.
        handover_loss: the fraction of its rate that a user loses by leaving that cell.
    """

    env: str
    backhaul: str
    fingerprint: str
    step: int
    users: Ints
    offered: Ints
    present: Ints
    handover_loss: float = 0.0


def count_candidates(candidates: int | str, num_small_cells: int) -> int:
    """How many small cells each user is offered."""
    if isinstance(candidates, str) and candidates == "all":
        return num_small_cells
    return check_integer('candidates, unless "all",', candidates, 1, MAX_CANDIDATES)


def check_all_offered(candidates: int | str, count: int, network: Network) -> None:
    """Refuse a network whose cells would not all be offered, though that was asked for."""
    if candidates == "all" and network.num_small_cells > count:
        raise ValueError(
            f'The network has {network.num_small_cells} small cells, but candidates="all" sized the spaces '
            f"for {count}. Make the environment with candidates={network.num_small_cells}."
        )


def observation_box(columns: Sequence[Column], rows: int) -> "spaces.Box[Any]":
    """The space of ``rows`` flattened rows."""
    low = np.tile([0 if column.scale is None else -1 for column in columns], rows).astype(np.float32)
    return spaces.Box(low, np.ones_like(low), dtype=np.float32)


def given_network(options: dict[str, Any] | None) -> Network | None:
    """The network in ``reset``'s options. Gymnasium's wrappers may add a reset mask; it is ignored."""
    for name in options or ():
        if name != "reset_mask":
            check_choice("A key of options", name, ["network"])
    network = (options or {}).get("network")
    if network is not None and not isinstance(network, Network):
        raise ValueError(f"options['network'] must be a Network, got {type(network).__name__}.")
    return network


def episode_seed(seed: int | None, previous: int | None) -> int:
    """The seed given to ``reset``, else the one that follows the last episode's, else a fresh one."""
    if seed is not None:
        return check_seed(seed)
    return fresh_seed() if previous is None else int(streams.successor(np.uint64(previous)))
