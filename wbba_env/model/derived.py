"""Networks that follow from another one: as it is measured, after its users have moved, or with fewer of them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wbba_env.checks import Floats, Ints
from wbba_env.model.links.effective import extra_losses
from wbba_env.model.links.neighbours import NeighbourLosses
from wbba_env.model.network import Network, origin_of, rebuilt
from wbba_env.model.origin import NO_ORIGIN


def with_effective_losses(network: Network, effective_db: Floats) -> Network:
    """``network`` with other effective losses of its users, and no positions, which would give away the truth."""
    extra_db = extra_losses(network.config, effective_db.shape, network._cells, network._neighbours)
    loss_db = np.subtract(effective_db, extra_db, out=np.full_like(extra_db, np.inf), where=extra_db < np.inf)
    return rebuilt(network, Network, loss_db=loss_db, positions_m=None, origin=NO_ORIGIN)


def with_moved_users(
    network: Network,
    loss_db: Floats,
    user_xy: Floats,
    user_ids: Sequence[str] | None = None,
    neighbours: NeighbourLosses | None = None,
) -> Network:
    """``network`` with its users at these positions, where they have these losses."""
    return rebuilt(
        network,
        Network,
        loss_db=loss_db,
        positions_m=(network.small_cell_positions_m, user_xy),
        ids=(network._ids[0], user_ids or network._ids[1]),
        origin=replace(origin_of(network), report="", instant=None),
        neighbours=neighbours,
    )


def with_only(network: Network, users: Ints) -> Network:
    """``network`` with only these users."""
    positions_m, neighbours = network._positions_m, network._neighbours
    return rebuilt(
        network,
        Network,
        loss_db=network._loss_db[users],
        positions_m=positions_m and (positions_m[0], positions_m[1][users]),
        ids=(network._ids[0], [network.user_ids[k] for k in users]),
        origin=NO_ORIGIN,
        neighbours=neighbours and neighbours._replace(user_db=neighbours.user_db[users]),
    )
