"""``WBBA/HetNet-v0``: all users choose once a period, then move."""

import copy
import math
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from wbba_env.checks import Floats, Ints, check_backhaul, check_indices, check_integer, check_number, check_seed
from wbba_env.model.allocation import band_of
from wbba_env.model.config import RadioConfig
from wbba_env.model.layouts import Hotspots
from wbba_env.model.network import Network
from wbba_env.problems.base import RenderedEnv
from wbba_env.problems.columns import SPECS
from wbba_env.problems.common import (
    Decision,
    check_all_offered,
    count_candidates,
    episode_seed,
    given_network,
    observation_box,
)
from wbba_env.problems.periods import dynamics as kernels
from wbba_env.problems.sequential.features import Rows
from wbba_env.rendering.scene import Scene
from wbba_env.sources.generators import NetworkGenerator, Size, generate, largest_size, make_generator
from wbba_env.sources.mobility import MobilityModel, RandomWaypoint
from wbba_env.sources.trajectory import Trajectory


class HetNetEnv(RenderedEnv):
    """For each user, action 0 is the macro, i its i-th strongest small cell, and the last one always stays put.

    Args:
        speed_mps: speed of random waypoint motion, or a (low, high) range. The default is walking, or
            standing still in a network without positions.
        mobility: a `MobilityModel` of your own, instead of ``speed_mps``.
        period_s: the length of a period.
        periods: periods until the episode is truncated.
        handover_loss: the fraction of its rate that a user loses in the period when it changes cell.

    The other arguments are those of the sequential environments, but ``num_users`` cannot vary.
    """

    name = "hetnet"

    def __init__(
        self,
        num_users: int | None = None,
        num_small_cells: Size | None = None,
        *,
        backhaul: str = "per_cell",
        candidates: int | str = 2,
        speed_mps: float | tuple[float, float] | None = None,
        mobility: MobilityModel | None = None,
        period_s: float = 1.0,
        periods: int = 100,
        handover_loss: float = 0.0,
        config: RadioConfig | None = None,
        layout: str | Hotspots | None = None,
        network: Network | NetworkGenerator | None = None,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(render_mode)
        if num_users is not None:
            check_integer("num_users", num_users, 1)
        self._generator = make_generator(network, num_users, num_small_cells, config, layout)
        self.num_users, most_cells = largest_size(self._generator)
        self.backhaul, self.candidates = check_backhaul(backhaul), candidates
        self.period_s = check_number("period_s", period_s, 1e-6, 86_400)
        self.periods = check_integer("periods", periods, 1)
        self.handover_loss = check_number("handover_loss", handover_loss, 0, 0.999)
        if mobility is not None and speed_mps is not None:
            raise ValueError("mobility sets its own speeds; give it or speed_mps, not both.")
        if mobility is not None and not (hasattr(mobility, "reset") and hasattr(mobility, "step")):
            raise ValueError(f"mobility must have the methods reset and step of MobilityModel, got {mobility!r}.")
        self._must_move = mobility is not None or speed_mps is not None
        self._mobility: MobilityModel | None = copy.deepcopy(mobility)
        if mobility is None:
            waypoints = RandomWaypoint() if speed_mps is None else RandomWaypoint(speed_mps)
            self._mobility = waypoints if waypoints.speed_mps[1] > 0 else None
        self.num_actions = 2 + count_candidates(candidates, most_cells)
        self.action_space = spaces.MultiDiscrete([self.num_actions] * self.num_users)
        self.observation_space = observation_box(SPECS[self.name], self.num_users * self.num_actions)
        self._cost = -math.log1p(-self.handover_loss)
        self._seed: int | None = None
        self._step = self.periods

    def _check_started(self) -> None:
        if self._seed is None:
            raise ResetNeeded("There is no network yet; call reset() first.")

    @property
    def network(self) -> Network:
        """The network that the latest observation describes, on which the next action is scored."""
        self._check_started()
        return self._trajectory.network

    @property
    def association(self) -> Ints:
        """Each user's present cell: by SINR after a reset."""
        self._check_started()
        return self._association.copy()

    @property
    def decision(self) -> Decision | None:
        """The cells that each user may pick next; None once the episode is over."""
        fingerprint, users, offered = (self.network.fingerprint, np.arange(self.num_users), self._offered.copy())
        if self._step == self.periods:
            return None
        return Decision(
            self.name, self.backhaul, fingerprint, self._step, users, offered, self._present.copy(), self.handover_loss
        )

    def action_masks(self) -> NDArray[np.bool_]:
        """(users * actions,) which choices offer a cell. Any other leaves the user where it is."""
        self._check_started()
        return (self._offered >= 0).ravel()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Rows, dict[str, Any]]:
        """Start from the network of ``seed``, or from ``options["network"]``; the seed fixes the motion too."""
        super().reset(seed=None if seed is None else check_seed(seed))
        seed = episode_seed(seed, self._seed)
        network = given_network(options) or generate(self._generator, seed)
        if network.num_users != self.num_users:
            raise ValueError(
                f"The network has {network.num_users} users, but the spaces hold {self.num_users}. "
                f"Make the environment with num_users={network.num_users}, or with network=."
            )
        check_all_offered(self.candidates, self.num_actions - 2, network)
        moves = self._must_move or network.user_positions_m is not None
        self._trajectory = Trajectory(network, self._mobility if moves else None, seed)
        self._seed, self._step, self._band = seed, 0, band_of(network, self.backhaul)
        self._association: Ints = network.sinr.argmax(axis=0)
        self._rates: Floats = network.link_rates.T.copy()
        self._served: tuple[Ints, Floats] | None = None
        return self._observe(), {}

    def _observe(self) -> Rows:
        path, earlier = self._trajectory, self._rates
        self._rates, self._present, self._offered = kernels.survey(
            path.radio, path.loss_db, path.start.backhaul_loss_db, self._association, self.num_actions
        )
        if self.render_mode == "human":
            self.render()
        return kernels.observe_period(
            self._present,
            self._offered,
            self._rates,
            earlier,
            path.start.backhaul_rates,
            path.moved_m,
            self._cost,
            self._band,
        ).ravel()

    def step(self, action: Any) -> tuple[Rows, float, bool, bool, dict[str, Any]]:
        """Serve one period on the network that was observed, then move the users."""
        if self._step == self.periods:
            raise ResetNeeded("step() needs a running episode, and there is none or it has ended; call reset().")
        actions, previous = (check_indices("action", action, self.num_users, self.num_actions - 1), self._association)
        association = kernels.choose(self._present, self._offered, actions)
        rates, beta, value, handovers = kernels.serve(
            association, previous, self._rates, self._trajectory.start.backhaul_rates, self.handover_loss, self._band
        )
        if not math.isfinite(value):
            raise ValueError(f"User {int(rates.argmin())} has moved out of reach of every cell.")
        self._trajectory.advance(self.period_s)
        self._association, self._served, self._step = association, (previous, self._rates), self._step + 1
        info = {
            "association": association.copy(),
            "rates": rates,
            "beta": beta,
            "sum_log_rate": value,
            "handovers": handovers,
        }
        return self._observe(), value, False, self._step == self.periods, info

    def contributions(self) -> tuple[Floats, Floats]:
        """What each user added to the last reward: over being absent, and over being on the macro."""
        if self._seed is None or self._served is None:
            raise ResetNeeded("contributions() describes the last step; take one first.")
        backhaul_rates = self._trajectory.start.backhaul_rates
        return kernels.contributions(self._association, *self._served, backhaul_rates, self._cost, self._band)

    def _scene(self) -> Scene:
        network = self.network
        return Scene(network, network.allocate(self._present, self.backhaul), f"Period {self._step} of {self.periods}")
