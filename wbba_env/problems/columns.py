"""The observation's columns: their order, scale and meaning.

An observation has one row per action, flattened. A column with a scale holds x / (|x| + scale), which
lies in (-1, 1), keeps the sign and order of x, and can be undone. One without holds x, in [0, 1].
"""

from typing import NamedTuple


class Column(NamedTuple):
    name: str
    scale: float | None
    meaning: str


RATE_SCALE, BACKHAUL_SCALE, GAIN_SCALE, SPEED_SCALE = 4.0, 12.0, 1.0, 5.0
LOAD_SCALE, DEMAND_SCALE, COUNT_SCALE = 3.0, 10.0, 50.0

_SHARED = (
    Column("available", None, "1 if the action offers a cell; otherwise the whole row is 0"),
    Column("present", None, "1 on the user's present cell"),
    Column("link_rate", RATE_SCALE, "r[j,k] in bit/s/Hz; for the macro, per beam"),
    Column("backhaul_rate", BACKHAUL_SCALE, "c[j] in bit/s/Hz; 0 for the macro"),
    Column("load", LOAD_SCALE, "other users on the cell; for the macro, per beam"),
    Column("share", None, "the cell's backhaul share without this user; for the macro, the band it gives up"),
    Column("gain", GAIN_SCALE, "change in sum log-rate if this user alone moves here, in nats"),
)
_SEQUENTIAL = (
    *_SHARED,
    Column("progress", None, "fraction of the users already decided"),
    Column("remaining", COUNT_SCALE, "users still to come"),
    Column("demand", DEMAND_SCALE, "rivals for the cell"),
    Column("rival_best", GAIN_SCALE, "gain if the first rival joins and this user does not, at least -3"),
    Column("rival_total", GAIN_SCALE, "best total gain as up to 8 rivals join in turn, without this user"),
    Column("displaced_best", GAIN_SCALE, "how much of the first rival's positive gain is lost if this user joins"),
    Column("displaced_total", GAIN_SCALE, "how much of `rival_total` is lost if this user joins"),
)
_ASSOCIATION = (
    *_SEQUENTIAL,
    Column("usual_link_rate", RATE_SCALE, "mean r[j,k] of the users so far, this one included, whose strongest is j"),
    Column("macro_rate_lead", GAIN_SCALE, "how far this user's macro rate per beam is above the mean of those users"),
)
_OFFLOADING = (
    *_SEQUENTIAL,
    Column("open_gain", GAIN_SCALE, "gain of joining from the macro, were all the rivals on the macro too"),
)
_HETNET = (
    *_SHARED,
    Column("queue_place", LOAD_SCALE, "users ahead of this one in the small cell's queue"),
    Column("queue_gain", GAIN_SCALE, "gain over the macro if the cell held just the users admitted ahead"),
    Column("queue_margin", GAIN_SCALE, "lead in worth over the first user refused, or lag behind the last admitted"),
    Column("trend", GAIN_SCALE, "change in the link's log-rate since the last period"),
    Column("speed", SPEED_SCALE, "metres that the user moved in the last period"),
    Column("handover_cost", GAIN_SCALE, "-log(1 - handover_loss), in nats"),
)

SPECS = {"association": _ASSOCIATION, "offloading": _OFFLOADING, "hetnet": _HETNET}
COLUMNS = {env: tuple(column.name for column in spec) for env, spec in SPECS.items()}

AVAILABLE, PRESENT, LINK_RATE, BACKHAUL_RATE, LOAD, SHARE, GAIN = range(len(_SHARED))
PROGRESS, REMAINING, DEMAND, RIVAL_BEST, RIVAL_TOTAL, DISPLACED_BEST, DISPLACED_TOTAL = range(
    len(_SHARED), len(_SEQUENTIAL)
)
USUAL_LINK_RATE, MACRO_RATE_LEAD = range(len(_SEQUENTIAL), len(_ASSOCIATION))
OPEN_GAIN = len(_SEQUENTIAL)
QUEUE_PLACE, QUEUE_GAIN, QUEUE_MARGIN, TREND, SPEED, HANDOVER_COST = range(len(_SHARED), len(_HETNET))
