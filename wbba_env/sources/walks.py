"""Random waypoint motion for a whole batch, in arrays that one compiled call can advance.

It gives what a `Trajectory` with a `RandomWaypoint` gives.
"""

from typing import NamedTuple

import numpy as np

from wbba_env._jit.compiler import Records, allocating_kernel
from wbba_env.arrays import widened
from wbba_env.checks import Floats
from wbba_env.model.derived import with_moved_users
from wbba_env.model.links import streams
from wbba_env.model.network import Network, effective_losses, origin_of
from wbba_env.sources.mobility import RandomWaypoint
from wbba_env.sources.motion import WALKER, follow, walk
from wbba_env.sources.trajectory import Trajectory


class Walks(NamedTuple):
    """A row for each environment. Losses and shadowing are (users, cells), flattened, since cells vary in number."""

    cell_xy: Floats
    user_xy: Floats
    walkers: Records
    backhaul_db: Floats
    loss_db: Floats
    shadowing_db: Floats
    waypoint_streams: streams.Stream
    shadowing_streams: streams.Stream


@allocating_kernel
def walk_on(walks: Walks, i: int, num_cells: int, radios: Records, period_s: float) -> tuple[Floats, Floats]:
    """Move the users of environment ``i`` for a period. Return their losses, and how far each went."""
    before = walks.user_xy[i]
    shape = (len(before), num_cells)
    loss_db = walks.loss_db[i, : len(before) * num_cells].reshape(shape)
    shadowing_db = walks.shadowing_db[i, : len(before) * num_cells].reshape(shape)
    after = walk(walks.waypoint_streams[i], before, walks.walkers[i], radios[0].radius_m, period_s)
    cell_xy = walks.cell_xy[i, : num_cells - 1]
    return loss_db, follow(walks.shadowing_streams[i], radios, cell_xy, before, after, loss_db, shadowing_db)


def can_walk(network: Network) -> bool:
    """Whether compiled code can move the users: their losses follow the built-in law, and are the effective ones."""
    plain = network._neighbours is None and network._cells.power_dbm is None
    return plain and network.user_positions_m is not None and origin_of(network).channel is None


class Walking:
    """Holds the `Walks`, and widens them for a network with more cells than any before."""

    def __init__(self, num_envs: int, num_users: int) -> None:
        self.walks = Walks(
            cell_xy=np.zeros((num_envs, 0, 2)),
            user_xy=np.zeros((num_envs, num_users, 2)),
            walkers=np.zeros((num_envs, num_users), WALKER),
            backhaul_db=np.zeros((num_envs, 0)),
            loss_db=np.zeros((num_envs, 0)),
            shadowing_db=np.zeros((num_envs, 0)),
            waypoint_streams=np.zeros((num_envs, 1), np.uint64),
            shadowing_streams=np.zeros((num_envs, 1), np.uint64),
        )

    def start(self, i: int, network: Network, mobility: RandomWaypoint, seed: int) -> None:
        trajectory = Trajectory(network, mobility, seed)
        first = Walks(
            cell_xy=trajectory.cell_xy,
            user_xy=trajectory.user_xy,
            walkers=mobility._walkers,
            backhaul_db=effective_losses(network)[1],
            loss_db=trajectory.loss_db.ravel(),
            shadowing_db=trajectory.shadowing_db.ravel(),
            waypoint_streams=mobility._stream,
            shadowing_streams=trajectory.stream,
        )
        self.walks = Walks(*(widened(rows, len(row)) for rows, row in zip(self.walks, first, strict=True)))
        for rows, row in zip(self.walks, first, strict=True):
            rows[i, : len(row)] = row

    def network(self, i: int, start: Network) -> Network:
        """The present snapshot of environment ``i``, which began on ``start``."""
        num_cells = 1 + start.num_small_cells
        loss_db = self.walks.loss_db[i, : start.num_users * num_cells].reshape(-1, num_cells)
        return with_moved_users(start, loss_db.copy(), self.walks.user_xy[i].copy())
