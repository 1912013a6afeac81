"""A trained policy, run in NumPy."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wbba_baselines import Solution
from wbba_env.envs import AssociationEnv, OffloadingEnv
from wbba_env.toolkit import (
    AVAILABLE,
    BACKHAUL_RATE,
    COLUMNS,
    PRESENT,
    Ints,
    Network,
    check_backhaul,
    check_choice,
    check_integer,
    read_archive,
    real_array,
    write_archive,
)

FORMAT_VERSION = 1
AGENT_FILE = "agent.npz"
SHIPPED_AGENTS = ("association-ppo", "offloading-ppo", "hetnet-ppo")
Layer = tuple[NDArray[np.float32], NDArray[np.float32]]


# Squashed nats are spread out again, up to this many, so that a network can add and compare them.
MOST_NATS = 12.0
_IN_NATS = (
    "gain",
    "open_gain",
    "rival_best",
    "rival_total",
    "displaced_best",
    "displaced_total",
    "queue_gain",
    "queue_margin",
)


def nat_columns(env: str) -> NDArray[np.float32]:
    """1 for each column that holds squashed nats, else 0."""
    return np.array([name in _IN_NATS for name in COLUMNS[env]], np.float32)


class Agent:
    """Scores each offered row, beside the macro's row, with one small network, and takes the best.

    Attributes:
        env: ``association``, ``offloading`` or ``hetnet``.
        candidates: the number of small cells that it was offered.
        backhaul: the mode that it was trained in.
        layers: the (weight, bias) of each layer, with ReLU between them.
        info: how it was trained: algorithm, seed, steps and validation result.
    """

    def __init__(
        self, layers: Sequence[Layer], env: str, candidates: int, backhaul: str, info: Mapping[str, Any]
    ) -> None:
        self.env, self.backhaul = check_choice("env", env, COLUMNS), check_backhaul(backhaul)
        self.candidates, self.info = check_integer("candidates", candidates, 1, 10_000), dict(info)
        self._rows = (self.candidates + (2 if env == "hetnet" else 1), len(COLUMNS[env]))
        self.layers, width = list(layers), 2 * self._rows[1]
        for weight, bias in layers:
            if bias.ndim != 1 or weight.shape != (len(bias), width) or not np.isfinite(weight.sum() + bias.sum()):
                raise ValueError("the weights are not finite, or do not fit the observation")
            width = len(bias)
        if width != 1:
            raise ValueError("the weights do not end in one score")
        self._nats = nat_columns(env)
        self._rng = np.random.default_rng(0)

    def _scores(self, rows: NDArray[np.float32]) -> NDArray[np.float32]:
        """(decisions, actions) from (decisions, actions, columns)."""
        rows = np.divide(rows, np.maximum(1 - self._nats * np.abs(rows), 1 / (1 + MOST_NATS)), dtype=np.float32)
        x = np.concatenate([rows, np.broadcast_to(rows[:, :1], rows.shape)], axis=2).reshape(-1, 2 * self._rows[1])
        for weight, bias in self.layers[:-1]:
            x = np.maximum(x @ weight.T + bias, 0)
        weight, bias = self.layers[-1]
        return np.where(rows[..., AVAILABLE] > 0, (x @ weight.T + bias).reshape(rows.shape[:2]), -np.inf)

    def _as_rows(self, observation: ArrayLike) -> NDArray[np.float32]:
        array, size = real_array("observation", observation), self._rows[0] * self._rows[1]
        fits = array.ndim in (1, 2) and (
            array.shape[-1] % size == 0 if self.env == "hetnet" else array.shape[-1] == size
        )
        if fits:
            rows = array.astype(np.float32).reshape(-1, *self._rows)
            if self.env != "hetnet" or (
                (rows[..., PRESENT].sum(axis=1) == 1).all() and not rows[:, 0, BACKHAUL_RATE].any()
            ):
                return rows
        raise ValueError(
            f"This agent plays the {self.env} environment with candidates={self.candidates}, which gives "
            f"{size} values a user. An observation of shape {array.shape} comes from another environment, "
            "or another number of candidates."
        )

    def predict(
        self, observation: ArrayLike, state: Any = None, episode_start: Any = None, deterministic: bool = True, **_: Any
    ) -> tuple[Ints, None]:
        """Stable-Baselines3's ``predict``: the best action, or with ``deterministic=False`` a softmax sample."""
        scores = self._scores(self._as_rows(observation))
        if not deterministic:
            scores += self._rng.gumbel(size=scores.shape)
        batch_shape = np.shape(observation)[:-1]
        return scores.argmax(axis=1).reshape((*batch_shape, -1) if self.env == "hetnet" else batch_shape)[()], None

    def solve(self, network: Network, backhaul: str | None = None) -> Solution:
        """One pass of the agent's own decisions, with no search or repair; by default in its own backhaul mode."""
        if self.env == "hetnet":
            raise ValueError(
                "This agent plays WBBA/HetNet-v0, period after period. Use it with --env hetnet or predict()."
            )
        if not isinstance(network, Network):
            raise ValueError(f"network must be a Network, got {type(network).__name__}.")
        backhaul = self.backhaul if backhaul is None else backhaul
        kind = OffloadingEnv if self.env == "offloading" else AssociationEnv
        env = kind(network=network, backhaul=backhaul, candidates=self.candidates)
        observation, info = env.reset()
        while not info:
            observation, _, _, _, info = env.step(self._scores(observation.reshape(1, *self._rows)).argmax())
        return Solution(**vars(network.allocate(info["association"], backhaul)))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the weights and a JSON header to one ``.npz`` file."""
        header = {"env": self.env, "candidates": self.candidates, "backhaul": self.backhaul, "info": self.info}
        arrays = {
            f"{part}_{i}": layer[n] for i, layer in enumerate(self.layers) for n, part in enumerate(("weight", "bias"))
        }
        write_archive(path, "agent", FORMAT_VERSION, header, arrays)

    def __repr__(self) -> str:
        return f"Agent(env={self.env!r}, candidates={self.candidates}, backhaul={self.backhaul!r})"


def load_agent(name: str | PathLike[str]) -> Agent:
    """Open one of `SHIPPED_AGENTS`, a run folder or an agent file. Nothing in them is executed or unpickled."""
    path = Path(__file__).with_name("shipped") / f"{name}.npz" if name in SHIPPED_AGENTS else Path(name)
    if path.is_dir():
        path /= AGENT_FILE
        if not path.exists():
            raise FileNotFoundError(f"{name} has no {AGENT_FILE}: it is no run folder, or has no checkpoint yet.")
    elif not path.exists():
        raise FileNotFoundError(f"{str(name)!r} is neither a run folder nor one of {', '.join(SHIPPED_AGENTS)}.")
    header, arrays = read_archive(path, "agent", FORMAT_VERSION)
    try:
        weights = {key: real_array(key, value).astype(np.float32) for key, value in arrays.items()}
        layers = [(weights[f"weight_{i}"], weights[f"bias_{i}"]) for i in range(len(arrays) // 2)]
        return Agent(layers, header["env"], header["candidates"], header["backhaul"], header["info"])
    except KeyError as error:
        raise ValueError(f"{path} is damaged: {error} is missing.") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
