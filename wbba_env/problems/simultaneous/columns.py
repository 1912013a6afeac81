"""The feature columns of ``WBBA/HetNet-v0`` and ``WBBA/Snapshot-v0``."""

from wbba_env.problems.observations.columns import GAIN_SCALE, LOAD_SCALE, SHARED, Column

SPEED_SCALE = 5.0

PERIOD = (
    *SHARED,
    Column("queue_place", LOAD_SCALE, "users ahead of this one in the small cell's queue"),
    Column(
        "queue_gain", GAIN_SCALE, "gain over the macro if the cell held just the users admitted ahead", in_nats=True
    ),
    Column(
        "queue_margin",
        GAIN_SCALE,
        "lead in priority over the first user refused, or lag behind the last admitted",
        in_nats=True,
    ),
    Column("trend", GAIN_SCALE, "change in the link's log-rate since the last period"),
    Column("speed", SPEED_SCALE, "metres that the user moved in the last period"),
    Column("handover_cost", GAIN_SCALE, "-log(1 - handover_loss), in nats"),
)
QUEUE_PLACE, QUEUE_GAIN, QUEUE_MARGIN, TREND, SPEED, HANDOVER_COST = range(len(SHARED), len(PERIOD))
