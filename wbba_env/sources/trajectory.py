"""A network over time. Nothing that an agent does reaches it."""

import numpy as np

from wbba_env.checks import check_positions
from wbba_env.model import streams
from wbba_env.model.network import Network
from wbba_env.model.propagation import mean_losses, radio_record
from wbba_env.sources.mobility import MobilityModel
from wbba_env.sources.motion import follow


class Trajectory:
    """The losses of ``start`` as its users move; without a model it stands still."""

    def __init__(self, start: Network, mobility: MobilityModel | None, seed: int) -> None:
        self.start, self._mobility, self.radio = start, mobility, radio_record(start.config)
        self.loss_db = np.column_stack([start.macro_loss_db, start.access_loss_db.T]).copy(order="C")
        self.moved_m = np.zeros(start.num_users)
        self._network: Network | None = start
        if mobility is None:
            return
        if start.small_cell_positions_m is None or start.user_positions_m is None:
            raise ValueError("Users cannot move in a network that has losses but no positions. Use speed_mps=0.")
        self._cell_xy, self._user_xy = start.small_cell_positions_m.copy(), start.user_positions_m.copy()
        self._shadowing_db = self.loss_db - mean_losses(self.radio, self._cell_xy, self._user_xy)
        self._stream = streams.open_stream(np.uint64(seed), streams.MOTION)
        mobility.reset(self._user_xy.copy(), start.config.radius_m, np.random.default_rng([seed, streams.MOTION]))

    def advance(self, period_s: float) -> None:
        if self._mobility is None:
            return
        moved = check_positions("The mobility model's result", self._mobility.step(self._user_xy.copy(), period_s))
        if moved.shape != self._user_xy.shape:
            raise ValueError(f"The mobility model must return shape {self._user_xy.shape}, got {moved.shape}.")
        path = self._user_xy, moved
        self.loss_db, self.moved_m = follow(
            self._stream, self.radio, self._cell_xy, path, self.loss_db, self._shadowing_db
        )
        self._user_xy, self._network = moved, None

    @property
    def network(self) -> Network:
        """The present snapshot."""
        if self._network is None:
            start, positions = self.start, (self._cell_xy.copy(), self._user_xy.copy())
            ids = start.cell_ids, start.user_ids
            self._network = Network(start.config, self.loss_db.copy(), start.backhaul_loss_db, positions, ids)
        return self._network
