"""``WBBA/Traffic-v0``: its arguments, and what it declares about itself."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wbba_env._jit.compiler import Records, call_directly
from wbba_env.checks import Floats, Ints
from wbba_env.model.config import ConfigLike
from wbba_env.model.file_traffic.serving import Service, serve
from wbba_env.model.file_traffic.traffic import DEFAULT_LOAD, DEFAULT_SIZE_MBIT, Traffic
from wbba_env.model.layouts import LayoutLike
from wbba_env.model.links.channel import ChannelLike
from wbba_env.model.network import Network
from wbba_env.model.objectives.objective import ObjectiveLike
from wbba_env.problems.core.env import ProblemEnv, Step, no_other_objective
from wbba_env.problems.core.problem import Measure, Outcome, Problem
from wbba_env.problems.core.vector import ProblemVectorEnv
from wbba_env.problems.traffic.batch import TrafficBatch, TrafficSettings
from wbba_env.problems.traffic.columns import COLUMNS
from wbba_env.problems.traffic.features import decide_and_observe
from wbba_env.sources.generators import NetworkGenerator, Size, make_generator

DEFAULT_USERS = 2000
_MS = 1000.0


def _service(env: Any, association: Any) -> Service:
    return serve(env.network, env.traffic, association[: env.network.num_users], env._batch.settings.backhaul)


def _queues(env: Any, association: Any) -> tuple[Floats, Ints]:
    service = _service(env, association)
    return service.time_s, service.loads


def _score(env: Any, association: Any) -> Outcome:
    service = _service(env, association)
    return {
        "mean_delay_s": service.mean_delay_s,
        "small_cell_share": float(np.mean(service.association > 0)),
        "association": service.association,
        "delay_s": service.delay_s,
        "throughput_mbit_s": service.throughput_mbit_s,
    }


def _describe(env: Any) -> dict[str, Any]:
    settings = env._batch.settings
    if settings.traffic is not None:
        return {"traffic": settings.traffic.fingerprint}
    return {"load": settings.load, "size_mbit": settings.size_mbit}


def _caption(settings: Mapping[str, Any]) -> str:
    if "traffic" in settings:
        return "given traffic"
    return f"load {settings['load']:g}, {settings['size_mbit']:g} Mbit files"


PROBLEM = Problem(
    name="traffic",
    decides="arrivals",
    online=True,
    columns=COLUMNS,
    objective=Measure("mean_delay_s", "mean delay", digits=1, meaning="in ms", scale=_MS),
    unit="ms",
    minimise=True,
    measures=(
        Measure("delay_95_s", "95% delay", 0, "in ms", _MS, samples="delay_s", quantile=0.95, interval=True),
        Measure("throughput_50", "median", 2, "in Mbit/s", samples="throughput_mbit_s", quantile=0.5, interval=True),
        Measure("throughput_5", "5%", 2, "in Mbit/s", samples="throughput_mbit_s", quantile=0.05, interval=True),
        Measure("small_cell_share", "on small", 1, "% of users on small cells", scale=100.0),
    ),
    distribution=("delay_s", "Delay (s)"),
    score=_score,
    queues=_queues,
    describe=_describe,
    caption=_caption,
    ceiling="hindsight",
    policies=(
        *("macro", "sinr", "cre", "utilisation", "least_work", "best_rate"),
        *("offloading", "saving", "horizon", "hindsight"),
    ),
    landmarks=("cre", "saving", "horizon"),
    agents=("traffic-mlp",),
    episode_word="episodes",
)


class TrafficEnv(ProblemEnv):
    """``WBBA/Traffic-v0``: users arrive with a file each, pick a cell for good and leave once served.

    Action 0 is the macro and action i the user's i-th strongest small cell. ``reset`` takes the options
    ``network`` and ``traffic``.

    Args:
        num_users: the arrivals of an episode, or a (low, high) range; by default 2,000, or those of ``traffic``.
        num_small_cells: 10 by default, or a (low, high) range. The macro needs more beams than wireless small cells.
        load: the offered traffic, as a multiple of what the macro alone can serve; 1.1 by default.
        size_mbit: the size of every file; 4 Mbit by default.
        traffic: a `Traffic` for every episode, instead of the default Poisson stream of ``load`` and ``size_mbit``.
        objective: must be None, since the objective is the mean delay.
        backhaul: ``per_cell`` (the default) gives each backhaul its own share of the band; ``unified``, one to all.
        candidates: how many of its strongest small cells each user is offered (2 by default), or ``"all"``.
        reward: ``dense`` (the default) or ``terminal``, which both add up to minus the mean delay in seconds.
        observation: ``features`` (the default), a row for each action; or ``raw``, a dictionary of measurements.
        measurement_noise_db: the spread of the error in each loss that a policy sees, from 0 (the default) to 30 dB.
        pad_info: pad ``info["association"]`` with -1 to the most users that an episode can have. True by default.
        config: a `RadioConfig`, or a dictionary of the settings that differ from the paper's, which are the default.
        layout: where users are drawn: ``uniform`` (the default), ``hotspot``, or a `Hotspots` or its dictionary.
        channel: ``"38.901"`` or a `ChannelModel` of your own. By default, the intercepts and slopes of ``config``.
        network: a `Network`, or a function from seed to `Network`, instead of the default random networks.
        render_mode: ``rgb_array`` (640 x 640), ``human``, ``ansi``, or by default None. Pictures need positions.
    """

    name = PROBLEM.name
    problem = PROBLEM
    batch_class = TrafficBatch
    _batch: TrafficBatch

    def __init__(
        self,
        num_users: Size | None = None,
        num_small_cells: Size | None = None,
        *,
        load: float | None = None,
        size_mbit: float | None = None,
        traffic: Traffic | None = None,
        objective: ObjectiveLike | None = None,
        backhaul: str = "per_cell",
        candidates: int | str = 2,
        reward: str = "dense",
        observation: str = "features",
        measurement_noise_db: float = 0.0,
        pad_info: bool = True,
        config: ConfigLike | None = None,
        layout: LayoutLike | None = None,
        channel: ChannelLike | None = None,
        network: Network | NetworkGenerator | None = None,
        render_mode: str | None = None,
    ) -> None:
        if objective is not None:
            raise no_other_objective("This environment minimises the mean delay")
        if traffic is not None and not isinstance(traffic, Traffic):
            raise ValueError(f"traffic must be a Traffic, got {type(traffic).__name__}.")
        if traffic is not None and (load is not None or size_mbit is not None):
            raise ValueError("traffic already fixes load and size_mbit; give one or the other.")
        if network is None and num_users is None:
            num_users = DEFAULT_USERS if traffic is None else traffic.num_users
        settings = TrafficSettings(
            generator=make_generator(network, num_users, num_small_cells, config, layout, channel),
            backhaul=backhaul,
            candidates=candidates,
            reward=reward,
            observation=observation,
            noise_db=measurement_noise_db,
            pad_info=pad_info,
            load=DEFAULT_LOAD if load is None else load,
            size_mbit=DEFAULT_SIZE_MBIT if size_mbit is None else size_mbit,
            traffic=traffic,
        )
        super().__init__(settings, render_mode)

    def step(self, action: Any) -> Step:
        """Admit the arriving user to the cell behind ``action``, serve until the next arrives, and show that one."""
        batch = self._batch
        if batch.settings.raw:
            return super().step(action)
        rank = self._checked(action)
        rows = np.zeros(batch.row_shape, np.float32)
        reward, finished = call_directly(decide_and_observe, batch.state, batch.estimates, rank, rows)
        self._after_step(finished)
        return rows.ravel(), reward, bool(finished), False, batch.info() if finished else {}

    @property
    def traffic(self) -> Traffic:
        """Every arrival of the episode, later ones included. It is for scoring; an online policy must not read it."""
        return self._started.traffics[self._slot]

    @property
    def offers(self) -> Records:
        """(actions,) records of what is measured of each action, which the online rules choose by."""
        return self._started.offers[self._slot].copy()


class TrafficVectorEnv(ProblemVectorEnv):
    """``WBBA/Traffic-v0``, natively batched."""

    name = TrafficEnv.name
    env_class = TrafficEnv

    @property
    def offers(self) -> Records:
        """(envs, actions) records of what is measured of each action."""
        batch: Any = self._batch
        return batch.offers.copy()
