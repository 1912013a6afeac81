"""The state of one or many sequential episodes, under the single, vector and Stable-Baselines3 environments."""

from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from wbba_env.checks import Floats, Ints, check_backhaul, check_choice, check_integer
from wbba_env.model.config import RadioConfig, check_config
from wbba_env.model.layouts import Hotspots
from wbba_env.model.network import Network
from wbba_env.model.objective import CELL
from wbba_env.model.propagation import radio_record
from wbba_env.problems.columns import SPECS
from wbba_env.problems.common import Decision, check_all_offered, count_candidates, episode_seed, observation_box
from wbba_env.problems.sequential import dynamics as kernels
from wbba_env.problems.sequential.features import Rows
from wbba_env.sources.generators import NetworkGenerator, RandomNetworks, Size, generate, largest_size, make_generator


def _widened(array: NDArray[Any], width: int) -> NDArray[Any]:
    if width <= array.shape[1]:
        return array
    wider = np.zeros((len(array), width, *array.shape[2:]), array.dtype)
    wider[:, : array.shape[1]] = array
    return wider


class Batch:
    """``num_envs`` episodes of ``association`` or ``offloading``.

    Compiled code replaces finished episodes on random networks. Any other generator is called from Python.
    """

    def __init__(
        self,
        name: str,
        num_envs: int,
        autoreset: int,
        *,
        num_users: Size | None = None,
        num_small_cells: Size | None = None,
        backhaul: str = "per_cell",
        candidates: int | str = 2,
        reward: str = "dense",
        config: RadioConfig | None = None,
        layout: str | Hotspots | None = None,
        network: Network | NetworkGenerator | None = None,
    ) -> None:
        self.name, self.num_envs = name, check_integer("num_envs", num_envs, 1)
        self.backhaul, self.candidates, self.autoreset = check_backhaul(backhaul), candidates, autoreset
        self.generator = make_generator(network, num_users, num_small_cells, config, layout)
        most_users, most_cells = largest_size(self.generator)
        self.num_actions = 1 + count_candidates(candidates, most_cells)
        self.action_space: spaces.Discrete = spaces.Discrete(self.num_actions)
        self.observation_space = observation_box(SPECS[name], self.num_actions)

        self.rules = np.zeros(1, kernels.RULES)
        self.rules["offloading"], self.rules["unified"] = name == "offloading", backhaul == "unified"
        self.rules["reward"] = kernels.REWARD_MODES.index(check_choice("reward", reward, kernels.REWARD_MODES))
        self._radio = radio_record(check_config(None))
        self._compiled_resets = isinstance(self.generator, RandomNetworks)
        if isinstance(source := self.generator, RandomNetworks):
            self._radio, self.rules["autoreset"] = radio_record(source.config), autoreset
            self.rules["num_users"], self.rules["num_small_cells"] = source.num_users, source.num_small_cells
            self.rules["hotspots"] = source.layout.fraction, source.layout.radius_m
        self.episodes = np.zeros(num_envs, kernels.EPISODE)
        self.cells = np.zeros((num_envs, most_cells + 1), CELL)
        self.users = np.zeros((num_envs, most_users), kernels.USER)
        self.links = np.zeros((num_envs, most_users, self.num_actions), kernels.LINK)
        self.finals = np.zeros((num_envs, most_users), np.int64)
        self._networks: dict[int, tuple[int, Network]] = {}

    @property
    def state(self) -> tuple[Any, ...]:
        return self.rules, self.episodes, self.cells, self.users, self.links

    @property
    def finished(self) -> NDArray[np.bool_]:
        """Which environments await a reset."""
        return self.episodes["step"] == self.episodes["num_users"]

    def blank_observations(self) -> Rows:
        return np.zeros((self.num_envs, self.num_actions, len(SPECS[self.name])), np.float32)

    def begin(self, i: int, seed: int | None, network: Network | None, observations: Rows) -> None:
        """Start environment ``i`` on ``network``, or on the generator's network for its next seed."""
        started = self.episodes["num_users"][i] > 0
        seed = episode_seed(seed, int(self.episodes["seed"][i]) if started else None)
        keep = network is not None or self.num_envs == 1 or not self._compiled_resets
        network = network or generate(self.generator, seed)
        check_all_offered(self.candidates, self.num_actions - 1, network)
        self.cells = _widened(self.cells, network.num_small_cells + 1)
        self.users, self.links, self.finals = (
            _widened(array, network.num_users) for array in (self.users, self.links, self.finals)
        )
        self.episodes["seed"][i] = seed
        self._networks.pop(i, None)
        if keep:
            self._networks[i] = seed, network
        kernels.begin(i, self.state, radio_record(network.config), network.sinr.T, network.backhaul_rates, observations)

    def step(self, actions: Ints) -> tuple[Rows, Floats, NDArray[np.bool_]]:
        """Apply checked actions; return new arrays of observations, rewards and termination flags."""
        outputs = self.blank_observations(), np.zeros(self.num_envs), np.zeros(self.num_envs, np.bool_)
        if self._compiled_resets or self.autoreset == kernels.NEVER:
            kernels.step_batch(self.state, self._radio, actions, outputs, self.finals)
            return outputs
        waiting = self.finished
        kernels.step_batch(self.state, self._radio, actions, outputs, self.finals)
        for i in np.flatnonzero(waiting if self.autoreset == kernels.NEXT_STEP else outputs[2]):
            self.begin(int(i), None, None, outputs[0])
        return outputs

    def network(self, i: int) -> Network:
        """The network that environment ``i`` is playing."""
        if not self.episodes["num_users"][i]:
            raise ResetNeeded("There is no network yet; call reset() first.")
        seed = int(self.episodes["seed"][i])
        if i not in self._networks or self._networks[i][0] != seed:
            self._networks[i] = seed, generate(self.generator, seed)
        return self._networks[i][1]

    def association(self, i: int) -> Ints:
        """Each user's present cell. One who has yet to arrive and has no macro link shows on its strongest."""
        count = self.episodes["num_users"][i]
        cells = self.links["cell"][i, :count]
        ranks = np.maximum(self.users["rank"][i, :count], cells[:, 0] < 0)
        return cells[np.arange(count), ranks]

    def offered_cells(self) -> Ints:
        """(envs, actions) the cell behind each action of the users now deciding; -1 where there is none."""
        return self.links["cell"][np.arange(self.num_envs), self.episodes["user"]]

    def action_masks(self) -> NDArray[np.bool_]:
        """(envs, actions) which actions offer a cell. A finished episode offers action 0."""
        masks = self.offered_cells() >= 0
        masks[self.finished] = np.arange(self.num_actions) == 0
        return masks

    def decision(self, i: int) -> Decision | None:
        """What environment ``i`` decides next; None once its episode is over."""
        fingerprint, episode = self.network(i).fingerprint, self.episodes[i]
        if episode["step"] == episode["num_users"]:
            return None
        k = int(episode["user"])
        offered = self.links["cell"][i, k].copy()
        present = offered[[max(self.users["rank"][i, k], int(offered[0] < 0))]]
        return Decision(
            self.name, self.backhaul, fingerprint, int(episode["step"]), np.array([k]), offered[None], present
        )
