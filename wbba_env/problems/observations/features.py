"""What the observers of features share."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from wbba_env._jit.compiler import Records, kernel
from wbba_env.model.objectives.sum_log_rate import ObjectiveConstants, lost_share
from wbba_env.problems.observations import columns as col

Rows = NDArray[np.float32]

# A share costs the macro about N_U / N_g nats. A cell's users split that cost, and their number grows with N_U,
# so the price that one of them faces levels off. These two were fitted on validation networks.
_HIGHEST_PRICE = 5.5
_USERS_PER_BEAM_AT_HALF_PRICE = 3


def feature_space(columns: Sequence[col.Column], rows: int) -> "spaces.Box[Any]":
    """The space of ``rows`` flattened rows."""
    low = np.tile([0 if column.scale is None else -1 for column in columns], rows).astype(np.float32)
    return spaces.Box(low, np.ones_like(low), dtype=np.float32)


@kernel
def squash(value: float, scale: float) -> float:
    return value / (abs(value) + scale)


@kernel
def squash_backhaul(backhaul_rate: float) -> float:
    """A wired cell shows the limit, 1."""
    return squash(backhaul_rate, col.BACKHAUL_SCALE) if backhaul_rate < math.inf else 1.0


@kernel
def priority(log_ratio: float, rate: float, backhaul_rate: float, constants: ObjectiveConstants) -> float:
    """Orders the users whom a small cell covers: a user's gain alone on the cell, up to a constant."""
    price = (
        _HIGHEST_PRICE * constants.num_users / (constants.num_users + _USERS_PER_BEAM_AT_HALF_PRICE * constants.beams)
    )
    return log_ratio - math.log(1 + rate / backhaul_rate) - price * rate / (rate + backhaul_rate)


@kernel
def describe_cell(row: Rows, cells: Records, j: int, rate: float, constants: ObjectiveConstants) -> None:
    """Fill the columns about cell ``j`` and the link to it, while ``cells`` counts the user on the macro."""
    cell = cells[j]
    row[col.AVAILABLE] = 1
    if j:
        row[col.LINK_RATE] = squash(rate, col.RATE_SCALE)
        row[col.BACKHAUL_RATE] = squash_backhaul(cell.backhaul_rate)
        row[col.LOAD] = squash(cell.load, col.LOAD_SCALE)
        row[col.SHARE] = cell.beta
    else:
        row[col.LINK_RATE] = squash(rate, col.RATE_SCALE * constants.beams)
        row[col.LOAD] = squash(cell.load - 1, col.LOAD_SCALE * constants.beams)
        row[col.SHARE] = max(lost_share(cells, 0, constants), 0.0)
