"""The offsets that make a difference to one small cell. As its offset rises, users join it one by one."""

from typing import NamedTuple

import numpy as np

from wbba_env.checks import Floats, Ints
from wbba_env.model.network import Network
from wbba_env.problems.control.controls import MOST_OFFSET_DB

# Where a cell has more intervals than this, an even selection stands for them.
_MOST_INTERVALS = 64


class Intervals(NamedTuple):
    """The ranges of offsets within which no user changes its cell, the lowest first.

    Attributes:
        middle_db: (intervals,) the offset in the middle of each.
        width_db: (intervals,).
        associations: (intervals, users) what each leads to.
    """

    middle_db: Floats
    width_db: Floats
    associations: Ints


def intervals_of(network: Network, offset_db: Floats, cell: int, controls: tuple[str, ...]) -> Intervals:
    """Of the small cell with index ``cell``, while the others keep their offsets.

    If the offset is none of the ``controls``, there is one interval, around 0.
    """
    rivals = network.sinr * 10 ** (np.append(0, offset_db) / 10)[:, None]
    rivals[1 + cell] = 0
    with np.errstate(divide="ignore"):
        needed_db = 10 * np.log10(rivals.max(axis=0) / network.sinr[1 + cell])
    reached = (np.abs(needed_db) < MOST_OFFSET_DB) & ("offset" in controls)
    edges_db = np.unique(np.append(needed_db[reached], (-MOST_OFFSET_DB, MOST_OFFSET_DB)))
    kept = slice(None, None, 1 + (len(edges_db) - 2) // _MOST_INTERVALS)
    middle_db = ((edges_db[:-1] + edges_db[1:]) / 2)[kept]
    associations = np.where(needed_db < middle_db[:, None], 1 + cell, rivals.argmax(axis=0))
    return Intervals(middle_db, np.diff(edges_db)[kept], associations)
