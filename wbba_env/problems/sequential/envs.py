"""``WBBA/Association-v0`` and ``WBBA/Offloading-v0``: one user decides at each step."""

from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from wbba_env.checks import Ints, check_integer, check_seed
from wbba_env.model.config import RadioConfig
from wbba_env.model.layouts import Hotspots
from wbba_env.model.network import Network
from wbba_env.problems.base import RenderedEnv
from wbba_env.problems.common import Decision, given_network
from wbba_env.problems.sequential import dynamics as kernels
from wbba_env.problems.sequential.batch import Batch
from wbba_env.problems.sequential.features import Rows
from wbba_env.rendering.scene import Scene
from wbba_env.sources.generators import NetworkGenerator, Size


class SequentialEnv(RenderedEnv):
    """Action 0 is the macro and action i the user's i-th strongest small cell.

    Args:
        num_users: N_U (100), or a (low, high) range to draw it from in each episode.
        num_small_cells: N_S (10), or such a range.
        backhaul: ``per_cell`` or ``unified``.
        candidates: how many small cells each user is offered, or ``"all"``.
        reward: ``dense`` or ``terminal``, which both add up to the final sum log-rate, or ``gain``,
            which leaves out the starting value.
        config: the radio parameters.
        layout: ``uniform``, ``hotspot`` or a `Hotspots`.
        network: a `Network`, or a function from seed to `Network`, instead of random networks.
        render_mode: ``rgb_array``, ``human`` or ``ansi``.
    """

    name: ClassVar[str]

    def __init__(
        self,
        num_users: Size | None = None,
        num_small_cells: Size | None = None,
        *,
        backhaul: str = "per_cell",
        candidates: int | str = 2,
        reward: str = "dense",
        config: RadioConfig | None = None,
        layout: str | Hotspots | None = None,
        network: Network | NetworkGenerator | None = None,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(render_mode)
        self._batch = Batch(
            self.name,
            1,
            kernels.NEVER,
            num_users=num_users,
            num_small_cells=num_small_cells,
            backhaul=backhaul,
            candidates=candidates,
            reward=reward,
            config=config,
            layout=layout,
            network=network,
        )
        self.backhaul, self.candidates = backhaul, candidates
        self.action_space, self.observation_space = self._batch.action_space, self._batch.observation_space
        self._running = False

    @property
    def network(self) -> Network:
        """The network of this episode."""
        return self._batch.network(0)

    @property
    def association(self) -> Ints:
        """Each user's present cell."""
        return self._batch.association(0)

    @property
    def decision(self) -> Decision | None:
        """Who decides next and among which cells; None once the episode is over."""
        return self._batch.decision(0)

    def action_masks(self) -> NDArray[np.bool_]:
        """Which actions offer a cell. Any other leaves the user where it is."""
        return self._batch.action_masks()[0]

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Rows, dict[str, Any]]:
        """Start on the network of ``seed``, on the next one in its sequence, or on ``options["network"]``."""
        super().reset(seed=None if seed is None else check_seed(seed))
        observations = self._batch.blank_observations()
        self._batch.begin(0, seed, given_network(options), observations)
        self._running = True
        if self.render_mode == "human":
            self.render()
        return observations.ravel(), {}

    def step(self, action: Any) -> tuple[Rows, float, bool, bool, dict[str, Any]]:
        """Decide one user. The last step's info has the association and its sum log-rate."""
        batch = self._batch
        if not self._running:
            raise ResetNeeded("step() needs a running episode, and there is none or it has ended; call reset().")
        if not (type(action) in (int, np.int64) and 0 <= action < batch.num_actions):
            scalar = action[()] if isinstance(action, np.ndarray) else action
            action = check_integer("action", scalar, 0, batch.num_actions - 1)
        observations = batch.blank_observations()
        reward, finished = kernels.decide(0, batch.state, int(action), observations)
        info = {}
        if finished:
            self._running = False
            info = {"association": self.association, "sum_log_rate": float(batch.episodes["value"][0])}
        if self.render_mode == "human":
            self.render()
        return observations.ravel(), reward, finished, False, info

    def _scene(self) -> Scene:
        network, episode = self.network, self._batch.episodes[0]
        return Scene(
            network,
            network.allocate(self.association, self.backhaul),
            caption=f"{episode['step']} of {network.num_users} users decided",
            deciding=int(episode["user"]) if self._running else None,
        )


class AssociationEnv(SequentialEnv):
    """Users arrive in turn and each picks a cell for good, knowing nothing of later users' links."""

    name = "association"


class OffloadingEnv(SequentialEnv):
    """From SINR association each user stays or moves, small-cell users first, with the whole network known."""

    name = "offloading"
