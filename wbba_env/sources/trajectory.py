"""A network over time. Nothing that an agent does reaches it."""

import numpy as np

from wbba_env.checks import check_positions
from wbba_env.model import streams
from wbba_env.model.network import Network, link_losses, with_losses
from wbba_env.model.propagation import mean_losses, radio_record
from wbba_env.sources.mobility import MobilityModel
from wbba_env.sources.motion import follow


class Trajectory:
    """The losses of ``start`` as its users move; without a model it stands still."""

    def __init__(self, start: Network, mobility: MobilityModel | None, seed: int) -> None:
        self.start = start
        self.loss_db = link_losses(start)
        self.moved_m = np.zeros(start.num_users)
        self._mobility = mobility
        self._radio = radio_record(start.config)
        self._network: Network | None = start
        if mobility is None:
            return
        if start.small_cell_positions_m is None or start.user_positions_m is None:
            raise ValueError("Users cannot move in a network that has losses but no positions. Use speed_mps=0.")
        self.cell_xy = start.small_cell_positions_m.copy()
        self.user_xy = start.user_positions_m.copy()
        self.shadowing_db = self.loss_db - mean_losses(self._radio, self.cell_xy, self.user_xy)
        self.stream = streams.open_stream(np.uint64(seed), streams.MOTION)
        mobility.reset(self.user_xy.copy(), start.config.radius_m, np.random.default_rng([seed, streams.MOTION]))

    def advance(self, period_s: float) -> None:
        if self._mobility is None:
            return
        moved = check_positions("The mobility model's result", self._mobility.step(self.user_xy.copy(), period_s))
        if moved.shape != self.user_xy.shape:
            raise ValueError(f"The mobility model must return shape {self.user_xy.shape}, got {moved.shape}.")
        self.moved_m = follow(
            self.stream, self._radio, self.cell_xy, self.user_xy, moved, self.loss_db, self.shadowing_db
        )
        self._network = None

    @property
    def network(self) -> Network:
        """The present snapshot."""
        if self._network is None:
            self._network = with_losses(self.start, self.loss_db.copy(), (self.cell_xy.copy(), self.user_xy.copy()))
        return self._network
