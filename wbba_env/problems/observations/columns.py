"""The columns that feature observations share: their order, scale and meaning.

An observation has one row per action, flattened. A column with a scale holds x / (|x| + scale), which
lies in (-1, 1), keeps the sign and order of x, and can be undone. One without holds x, in [0, 1].
"""

from typing import NamedTuple


class Column(NamedTuple):
    """One column of the observation of features.

    Attributes:
        name: as ``wbba_env.COLUMNS`` lists it.
        scale: the column holds x / (abs(x) + scale), in the unit of x; with None it holds x, from 0 to 1.
        meaning: what x is, in words.
        in_nats: whether an agent undoes that squashing, so that it can add and compare values. False by default.
    """

    name: str
    scale: float | None
    meaning: str
    in_nats: bool = False


# Each scale is a typical value at the paper's parameters, which then shows as one half.
RATE_SCALE = 4.0
BACKHAUL_SCALE = 12.0
GAIN_SCALE = 1.0
LOAD_SCALE = 3.0

SHARED = (
    Column("available", None, "1 if the action offers a cell; otherwise the whole row is 0"),
    Column("present", None, "1 on the user's present cell"),
    Column("link_rate", RATE_SCALE, "r[j,k] in bit/s/Hz; for the macro, per beam"),
    Column("backhaul_rate", BACKHAUL_SCALE, "c[j] in bit/s/Hz; 0 for the macro"),
    Column("load", LOAD_SCALE, "other users on the cell; for the macro, per beam"),
    Column("share", None, "the cell's backhaul share without this user; for the macro, the band it gives up"),
    Column("gain", GAIN_SCALE, "change in sum log-rate if this user alone moves here, in nats", in_nats=True),
)
AVAILABLE, PRESENT, LINK_RATE, BACKHAUL_RATE, LOAD, SHARE, GAIN = range(len(SHARED))
