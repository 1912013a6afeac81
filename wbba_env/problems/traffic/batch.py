"""Episodes of file traffic."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from wbba_env._jit.compiler import Records, call_directly
from wbba_env.arrays import widened
from wbba_env.checks import MAX_USERS, Flags, Floats, Ints, check_choice, check_number
from wbba_env.model.allocation import NO_CELL
from wbba_env.model.file_traffic.traffic import BITS_PER_MBIT, LOADS, SIZES_MBIT, Traffic, check_traffic
from wbba_env.model.network import Network, effective_losses
from wbba_env.problems.core.batch import Batch
from wbba_env.problems.core.decision import Decision
from wbba_env.problems.core.problem import Problem
from wbba_env.problems.core.settings import Settings
from wbba_env.problems.observations import raw
from wbba_env.problems.observations.features import feature_space
from wbba_env.problems.traffic import dynamics, features, offers
from wbba_env.problems.traffic.episode_copy import EpisodeCopy
from wbba_env.problems.traffic.scene import present_scene
from wbba_env.rendering.scene import Scene

# Raw observations show seconds and bit/Hz up to this many, which keeps their space finite.
_MOST_SHOWN = 1e6
# They show the users to come per beam over this, which is 1 at the start of a default episode.
_REMAINING_SCALE = 100.0


@dataclass(kw_only=True)
class TrafficSettings(Settings):
    """``load`` and ``size_mbit`` describe the Poisson stream that episodes draw, unless ``traffic`` is given."""

    reward: str
    load: float
    size_mbit: float
    traffic: Traffic | None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("reward", self.reward, dynamics.REWARD_MODES)
        self.load = check_number("load", self.load, *LOADS)
        self.size_mbit = check_number("size_mbit", self.size_mbit, *SIZES_MBIT)


class TrafficBatch(Batch[TrafficSettings]):
    """The user who decides at step k is user k.

    Attributes:
        traffics: that of each episode.
    """

    options: ClassVar[Mapping[str, type]] = {"network": Network, "traffic": Traffic}

    def __init__(self, problem: Problem, settings: TrafficSettings, num_envs: int) -> None:
        super().__init__(problem, settings, num_envs)
        self.num_actions = 1 + settings.num_candidates
        self.action_space = spaces.Discrete(self.num_actions)
        self.traffics: dict[int, Traffic] = {}
        self.state = dynamics.new_state(
            num_envs,
            settings.most_users,
            settings.most_cells,
            self.num_actions,
            unified=settings.unified,
            terminal=settings.reward == "terminal",
            noise_db=settings.noise_db,
        )
        self.estimates = offers.new_estimates(self.state)
        self.row_shape = (self.num_actions, len(problem.columns))
        if settings.raw:
            own = {
                "work": spaces.Box(0, _MOST_SHOWN, (settings.most_cells,)),
                "file": spaces.Box(0, _MOST_SHOWN, (1,)),
                "remaining": spaces.Box(0, MAX_USERS, (1,)),
            }
            self.observation_space = spaces.Dict({**raw.raw_space(1, self.num_actions, settings.most_cells), **own})
        else:
            self.observation_space = feature_space(problem.columns, self.num_actions)

    def __setstate__(self, stored: dict[str, Any]) -> None:
        if "_books" in stored:  # Release 0.1 had other names.
            state, estimates = stored.pop("_state"), stored.pop("_books")
            stored["state"] = state._replace(episodes=state.episodes.view(dynamics.EPISODE))
            stored["estimates"] = estimates._replace(cells=estimates.cells.view(offers.CELL_ESTIMATE))
            stored["row_shape"] = stored.pop("_rows")
        super().__setstate__(stored)

    def begin(self, i: int, network: Network, options: Mapping[str, Any]) -> None:
        settings = self.settings
        traffic = options.get("traffic") or settings.traffic
        traffic = traffic or Traffic.poisson(network, settings.load, settings.size_mbit, int(self.seeds[i]))
        self.traffics[i] = check_traffic(traffic, network)
        self._make_room(network)
        users = self.state.users[i, : network.num_users]
        users["arrival_s"] = traffic.arrival_s
        users["volume"] = traffic.size_mbit * (BITS_PER_MBIT / network.config.bandwidth_hz)
        dynamics.prepare(self.state, i, self.seeds[i], self.radios[i : i + 1], *effective_losses(network))
        call_directly(offers.start, self.state, self.estimates, i)

    def _make_room(self, network: Network) -> None:
        state = self.state
        num_users = network.num_users
        num_cells = 1 + network.num_small_cells
        self.state = state._replace(
            users=widened(state.users, num_users),
            links=widened(state.links, num_users),
            cells=widened(state.cells, num_cells),
            tags=widened(state.tags, num_cells),
            files=widened(state.files, num_users),
            heaps=widened(widened(state.heaps, num_cells), num_users, axis=2),
            gone=widened(state.gone, num_users),
        )
        self.estimates = self.estimates._replace(cells=widened(self.estimates.cells, num_cells))

    def advance(self, indices: Ints, actions: Ints) -> tuple[Floats, Flags, Flags]:
        rewards = np.zeros(self.num_envs)
        terminated = np.zeros(self.num_envs, np.bool_)
        call_directly(offers.advance, self.state, self.estimates, indices, actions, rewards, terminated)
        return rewards, terminated, np.zeros(self.num_envs, np.bool_)

    @property
    def offers(self) -> Records:
        """(envs, actions) the `OFFER` behind each action. The next step overwrites it."""
        return self.estimates.offers

    def episode_copy(self, i: int) -> EpisodeCopy:
        """A copy of episode ``i`` at its first arrival."""
        rules, *by_env = self.state
        state = dynamics.State(rules, *(array[i : i + 1].copy() for array in by_env))
        estimates = offers.new_estimates(state)
        call_directly(offers.start, state, estimates, 0)
        return EpisodeCopy(state, estimates, estimates.offers[0])

    def observe(self, indices: Ints) -> Any:
        if self.settings.raw:
            return self._observe_raw(indices)
        observations = np.zeros((len(indices), *self.row_shape), np.float32)
        call_directly(features.observe, self.estimates, indices, observations)
        return observations.reshape(len(indices), -1)

    def _observe_raw(self, indices: Ints) -> raw.Raw:
        state = self.state
        episodes = state.episodes[indices]
        running = (episodes["step"] < episodes["num_users"])[:, None]
        users = np.minimum(episodes["step"], episodes["num_users"] - 1)
        links = state.links[indices, users][:, None]
        cells = state.cells[indices]
        estimates = self.estimates.cells[indices]
        in_network = np.arange(cells.shape[1]) < episodes["num_cells"][:, None]
        observations = raw.observe_raw(
            radios=self.radios[indices],
            links=links,
            present=np.where(running, _first_cells(links["cell"]), NO_CELL),
            status=np.where(running, raw.DECIDING, raw.ABSENT),
            backhaul_rates=np.where(in_network, cells["backhaul_rate"], 0.0),
            loads=np.where(in_network, cells["load"], 0),
            noise_db=self.settings.noise_db,
        )
        own = {
            "work": np.where(in_network, estimates["stretched_tags"] - estimates["stretch_sum"] * cells["clock"], 0.0),
            "file": running * state.users["volume"][indices, users][:, None],
            "remaining": ((episodes["num_users"] - 1 - users) / episodes["beams"] / _REMAINING_SCALE)[:, None],
        }
        observations |= {key: values.clip(0, _MOST_SHOWN).astype(np.float32) for key, values in own.items()}
        return dict(sorted(observations.items()))

    def informative(self) -> Flags:
        """An episode has an info once it is over."""
        return self.state.episodes["step"] == self.state.episodes["num_users"]

    def _associations(self, indices: Ints) -> Ints:
        state = self.state
        cells = np.take_along_axis(state.links["cell"][indices], state.users["rank"][indices][..., None], axis=2)
        decided = np.arange(state.users.shape[1]) < state.episodes["step"][indices, None]
        return np.where(decided, cells[..., 0], NO_CELL)

    def infos(self, indices: Ints) -> dict[str, NDArray[Any]]:
        episodes = self.state.episodes[indices]
        mean_delay_s = episodes["total_delay_s"] / episodes["num_users"]
        return {"association": self._associations(indices), "mean_delay_s": mean_delay_s}

    def association(self, i: int) -> Ints:
        """The cell that each user picked; -1 for those who have yet to."""
        return self._associations(np.array([i]))[0, : self.state.episodes["num_users"][i]]

    def action_masks(self) -> Flags:
        """A finished episode offers action 0."""
        masks = self.offers["cell"] != NO_CELL
        masks[self.informative(), 0] = True
        return masks

    def decision(self, i: int) -> Decision | None:
        episode = self.state.episodes[i]
        if episode["step"] == episode["num_users"]:
            return None
        offered = self.offers["cell"][i : i + 1].copy()
        return Decision(
            env=self.problem.name,
            backhaul=self.settings.backhaul,
            fingerprint=self.measured_network(i).fingerprint + self.traffics[i].fingerprint,
            step=int(episode["step"]),
            users=np.array([episode["step"]]),
            offered=offered,
            present=_first_cells(offered),
        )

    def scene(self, i: int) -> Scene:
        association = self.association(i)
        association[self.state.gone[i, : self.state.episodes["num_gone"][i]]] = NO_CELL
        return present_scene(self.network(i), self.traffics[i], association, self.decision(i))


def _first_cells(offered: Ints) -> Ints:
    """Where an arriving user waits, from the (..., actions) cells on offer: the macro, or else its strongest cell."""
    strongest = offered[..., min(1, offered.shape[-1] - 1)]
    return np.where(offered[..., 0] == NO_CELL, strongest, 0)
