"""``WBBA/Snapshot-v0`` and ``WBBA/NoisySnapshot-v0``: all users choose in one step."""

from wbba_env.checks import Floats, check_flag
from wbba_env.model.config import ConfigLike
from wbba_env.model.layouts import LayoutLike
from wbba_env.model.links.channel import ChannelLike
from wbba_env.model.network import Network
from wbba_env.model.objectives.objective import ObjectiveLike
from wbba_env.problems.core.env import ProblemEnv
from wbba_env.problems.core.sum_log_rate import SNAPSHOT_POLICIES, sum_log_rate_problem
from wbba_env.problems.core.vector import ProblemVectorEnv
from wbba_env.problems.simultaneous import columns
from wbba_env.problems.simultaneous.objective import ObjectiveBatch
from wbba_env.problems.simultaneous.snapshot_batch import SnapshotBatch, SnapshotSettings
from wbba_env.sources.generators import NetworkGenerator, Size, make_generator


class SnapshotEnv(ProblemEnv):
    """For each user, action 0 is the macro and i its i-th strongest small cell. The reward is the true objective.

    Args:
        observation: ``raw`` or ``features``.
        credit: add ``info["credit"]``, (users, actions): the change in the reward had that user
            alone taken that action.
        pad_info: taken so that the same arguments suit every id. Infos are padded whatever its value.

    The other arguments are those of the sequential environments. With a range of ``num_users``, the actions of
    absent users are ignored.
    """

    name = "snapshot"
    problem = sum_log_rate_problem(
        name,
        columns.PERIOD,
        training_settings={"credit": True},
        policies=(*SNAPSHOT_POLICIES, "margin", "shrunk"),
        agents=("snapshot-gnn", "noisy-gnn"),
    )
    batch_class = SnapshotBatch
    _objective_batch_class = ObjectiveBatch

    def __init__(
        self,
        num_users: Size | None = None,
        num_small_cells: Size | None = None,
        *,
        objective: ObjectiveLike | None = None,
        backhaul: str = "per_cell",
        candidates: int | str = 2,
        observation: str = "raw",
        measurement_noise_db: float = 0.0,
        credit: bool = False,
        pad_info: bool = True,
        config: ConfigLike | None = None,
        layout: LayoutLike | None = None,
        channel: ChannelLike | None = None,
        network: Network | NetworkGenerator | None = None,
        render_mode: str | None = None,
    ) -> None:
        check_flag("pad_info", pad_info)
        settings = SnapshotSettings(
            generator=make_generator(network, num_users, num_small_cells, config, layout, channel),
            objective=objective,
            backhaul=backhaul,
            candidates=candidates,
            observation=observation,
            noise_db=measurement_noise_db,
            credit=check_flag("credit", credit),
        )
        super().__init__(settings, render_mode)

    def contributions(self) -> tuple[Floats, Floats]:
        """What each user added to the reward: over being absent, and over being on the macro."""
        return self._started.contributions(self._slot)


class SnapshotVectorEnv(ProblemVectorEnv):
    """``WBBA/Snapshot-v0``, natively batched."""

    env_class = SnapshotEnv
