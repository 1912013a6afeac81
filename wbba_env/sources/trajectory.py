"""A network over time. Nothing that an agent does reaches it."""

import numpy as np

from wbba_env.checks import Floats, check_positions
from wbba_env.model.derived import with_moved_users
from wbba_env.model.links import streams
from wbba_env.model.links.channel import added_shadowing, shadowing_radio, user_losses
from wbba_env.model.links.effective import effective
from wbba_env.model.links.neighbours import NeighbourLosses, mean_neighbour_losses
from wbba_env.model.links.propagation import mean_losses, radio_record
from wbba_env.model.network import Network, link_losses, origin_of
from wbba_env.sources.mobility import MobilityModel
from wbba_env.sources.motion import follow
from wbba_env.sources.trace_playback import TracePlayback


class Trajectory:
    """The losses of ``start`` as its users move by a model or along a trace; without either it stands still.

    Attributes:
        moved_m: (users,) how far each went in the last period.
        arrived: (users,) who has just entered the cell.
    """

    _neighbours: NeighbourLosses | None = None

    def __init__(self, start: Network, mobility: MobilityModel | TracePlayback | None, seed: int) -> None:
        self.start = start
        self.loss_db = link_losses(start)
        self.moved_m = np.zeros(start.num_users)
        self.arrived = np.zeros(start.num_users, np.bool_)
        self._mobility = mobility
        self._channel = origin_of(start).channel
        self._config = added_shadowing(self._channel, start.config)
        self._radio = radio_record(self._config) if self._channel is None else shadowing_radio(self._config)
        self._neighbours = start._neighbours
        self._network: Network | None = start
        if mobility is None:
            return
        if start.small_cell_positions_m is None or start.user_positions_m is None:
            raise ValueError("Users cannot move in a network that has losses but no positions. Use speed_mps=0.")
        self.cell_xy = start.small_cell_positions_m.copy()
        self.user_xy = start.user_positions_m.copy()
        self.stream = streams.open_stream(np.uint64(seed), streams.MOTION)
        self.shadowing_db = self._first_shadowing()
        self._neighbour_stream = streams.open_stream(np.uint64(seed), streams.NEIGHBOUR_MOTION)
        if not isinstance(mobility, TracePlayback):
            mobility.reset(self.user_xy.copy(), start.config.radius_m, np.random.default_rng([seed, streams.MOTION]))

    def _first_shadowing(self) -> Floats:
        if self._channel is None:
            return self.loss_db - mean_losses(self._radio, self.cell_xy, self.user_xy)
        absent = np.isinf(self.loss_db)
        shadowing_db = self.loss_db - np.where(absent, 0, user_losses(self._channel, self.cell_xy, self.user_xy))
        # An absent link hides its shadowing, which it needs once the user walks into reach.
        config = self._config
        spreads_db = np.where(absent.nonzero()[1], config.access_shadowing_db, config.macro_shadowing_db)
        shadowing_db[absent] = spreads_db * streams.normals(self.stream, len(spreads_db))
        return shadowing_db

    def _next_positions(self, mobility: MobilityModel | TracePlayback, period_s: float) -> Floats:
        if isinstance(mobility, TracePlayback):
            moved = mobility.step(period_s)
            self.arrived = mobility.arrived
            return moved
        moved = check_positions("The mobility model's result", mobility.step(self.user_xy.copy(), period_s))
        if moved.shape != self.user_xy.shape:
            raise ValueError(f"The mobility model must return shape {self.user_xy.shape}, got {moved.shape}.")
        return moved

    def _follow_neighbours(self, loss_db: Floats, moved: Floats) -> Floats:
        """(users, 6) the neighbours' losses at the new positions. Their shadowing changes as the macro's does."""
        config = self._config
        before_db, after_db = (
            mean_neighbour_losses(self._channel, config, "macro", xy) for xy in (self.user_xy, moved)
        )
        draws = streams.normals(self._neighbour_stream, 2 * loss_db.size).reshape(2, *loss_db.shape)
        shadowing_db, fresh_db = config.macro_shadowing_db * draws
        np.subtract(loss_db, before_db, out=shadowing_db, where=np.isfinite(loss_db))  # An absent link hides its own.
        kept = np.exp(-np.linalg.norm(moved - self.user_xy, axis=1, keepdims=True) / config.macro_decorrelation_m)
        return np.where(kept == 1, loss_db, after_db + kept * shadowing_db + np.sqrt(1 - kept**2) * fresh_db)

    def advance(self, period_s: float) -> None:
        if self._mobility is None:
            return
        moved = self._next_positions(self._mobility, period_s)
        if self._neighbours is not None:
            self._neighbours = self._neighbours._replace(
                user_db=self._follow_neighbours(self._neighbours.user_db, moved)
            )
        self.moved_m = follow(
            self.stream, self._radio, self.cell_xy, self.user_xy, moved, self.loss_db, self.shadowing_db
        )
        if self._channel is not None:  # Then ``follow`` has left those who moved with their shadowing alone.
            movers = self.moved_m > 0
            self.loss_db[movers] += user_losses(self._channel, self.cell_xy, self.user_xy[movers])
        self.moved_m[self.arrived] = 0.0
        self._network = None

    def effective_losses(self) -> tuple[Floats, Floats]:
        """Those of the present snapshot, without the cost of building it."""
        start = self.start
        return effective(start.config, self.loss_db, start.backhaul_loss_db.copy(), start._cells, self._neighbours)

    @property
    def network(self) -> Network:
        """The present snapshot."""
        if self._network is None:
            user_ids = self._mobility.ids if isinstance(self._mobility, TracePlayback) else None
            self._network = with_moved_users(
                self.start, self.loss_db.copy(), self.user_xy.copy(), user_ids, self._neighbours
            )
        return self._network
