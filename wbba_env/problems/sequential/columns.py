"""The feature columns of ``WBBA/Association-v0`` and ``WBBA/Offloading-v0``."""

from wbba_env.problems.observations.columns import GAIN_SCALE, RATE_SCALE, SHARED, Column

DEMAND_SCALE = 10.0
COUNT_SCALE = 50.0

_BOTH = (
    *SHARED,
    Column("progress", None, "fraction of the users already decided"),
    Column("remaining", COUNT_SCALE, "users still to come"),
    Column("demand", DEMAND_SCALE, "rivals for the cell"),
    Column("rival_best", GAIN_SCALE, "gain if the first rival joins and this user does not, at least -3", in_nats=True),
    Column(
        "rival_total", GAIN_SCALE, "best total gain as up to 8 rivals join in turn, without this user", in_nats=True
    ),
    Column(
        "displaced_best",
        GAIN_SCALE,
        "how much of the first rival's positive gain is lost if this user joins",
        in_nats=True,
    ),
    Column("displaced_total", GAIN_SCALE, "how much of `rival_total` is lost if this user joins", in_nats=True),
)
ASSOCIATION = (
    *_BOTH,
    Column("usual_link_rate", RATE_SCALE, "mean r[j,k] of the users so far, this one included, whose strongest is j"),
    Column("macro_rate_lead", GAIN_SCALE, "how far this user's macro rate per beam is above the mean of those users"),
)
OFFLOADING = (
    *_BOTH,
    Column(
        "open_gain", GAIN_SCALE, "gain of joining from the macro, were all the rivals on the macro too", in_nats=True
    ),
)

PROGRESS, REMAINING, DEMAND, RIVAL_BEST, RIVAL_TOTAL, DISPLACED_BEST, DISPLACED_TOTAL = range(len(SHARED), len(_BOTH))
USUAL_LINK_RATE, MACRO_RATE_LEAD = range(len(_BOTH), len(ASSOCIATION))
OPEN_GAIN = len(_BOTH)
