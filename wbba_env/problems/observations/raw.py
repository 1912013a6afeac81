"""Raw observations: what the base stations measure, and nothing computed from the objective.

One layout serves every problem. docs/observations.md gives each key and the way back to dB.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from wbba_env._jit.compiler import Records
from wbba_env.checks import MAX_USERS, Floats, Ints
from wbba_env.model.allocation import NO_CELL
from wbba_env.model.measurement import MAX_NOISE_DB

Raw = dict[str, NDArray[Any]]

ABSENT, WAITING, DECIDING, DECIDED = range(4)
# Values are divided by these, which puts the usual ones between -1 and 1.
DB_SCALE = 50.0
USERS_SCALE = 20.0
NOISE_SCALE = 10.0
# No physical link comes near this many dB; the bound keeps the space finite, and a wired backhaul shows it.
WIDEST_DB = 250.0
# The keys that have a row for each user. The others are what the cells broadcast.
USER_KEYS = ("snr", "sinr", "cell", "present", "status")


def raw_space(num_users: int, num_actions: int, num_cells: int) -> spaces.Dict:
    """The space for this many users, actions and cells, the macro included."""
    links = (num_users, num_actions)
    widest = WIDEST_DB / DB_SCALE
    return spaces.Dict(
        {
            "snr": spaces.Box(-widest, widest, links),
            "sinr": spaces.Box(-widest, widest, links),
            "cell": spaces.Box(NO_CELL, num_cells - 1, links, np.int64),
            "present": spaces.Box(NO_CELL, num_cells - 1, (num_users,), np.int64),
            "status": spaces.Box(ABSENT, DECIDED, (num_users,), np.int64),
            "backhaul": spaces.Box(-widest, widest, (num_cells,)),
            "load": spaces.Box(0, MAX_USERS / USERS_SCALE, (num_cells,)),
            "cell_mask": spaces.MultiBinary(num_cells),
            "beams": spaces.Box(0, MAX_USERS / USERS_SCALE, (1,)),
            "array_gain": spaces.Box(-widest, widest, (1,)),
            "noise": spaces.Box(0, MAX_NOISE_DB / NOISE_SCALE, (1,)),
            "handover_loss": spaces.Box(0, 1, (1,)),
        }
    )


def _scaled(db: Floats, shown: Any = True) -> NDArray[np.float32]:
    return (np.where(shown, db, 0).clip(-WIDEST_DB, WIDEST_DB) / DB_SCALE).astype(np.float32)


def _in_db(linear: Floats) -> Floats:
    return 10 * np.log10(np.maximum(linear, 10 ** (-WIDEST_DB / 10)))


def count_loads(present: Ints, num_cells: int) -> Ints:
    """(envs, cells) users on each cell, from their (envs, users) cells."""
    slots = present + num_cells * np.arange(len(present))[:, None]
    return np.bincount(slots[present != NO_CELL], minlength=len(present) * num_cells).reshape(-1, num_cells)


def observe_raw(
    *,
    radios: Records,
    links: Records,
    present: Ints,
    status: Ints,
    backhaul_rates: Floats,
    loads: Ints,
    noise_db: float,
    handover_loss: float = 0.0,
) -> Raw:
    """The observations of some environments.

    Args:
        radios: (envs,) their radio records.
        links: (envs, users, actions) `LINK` records; those of absent users are not read.
        present: (envs, users) each user's cell; `NO_CELL` for an absent one.
        status: (envs, users) `ABSENT`, `WAITING`, `DECIDING` or `DECIDED`.
        backhaul_rates: (envs, cells) c[j]; 0 for the macro and for cells that the network lacks.
        loads: (envs, cells) users on each cell.
    """
    cell = np.where(status[..., None] == ABSENT, NO_CELL, links["cell"])
    offered = cell != NO_CELL
    macro_dbm = radios["macro_power_dbm"][:, None, None]
    small_dbm = (radios["small_cell_power_dbm"] + radios["small_cell_antenna_gain_db"])[:, None, None]
    lossless_db = np.where(cell == 0, macro_dbm, small_dbm) - radios["noise_dbm"][:, None, None]
    array_gain = radios["array_gain"][:, None]
    fed = backhaul_rates > 0
    cell_mask = fed.astype(np.int8)
    cell_mask[:, 0] = 1
    return {
        "array_gain": _scaled(_in_db(array_gain)),
        "backhaul": _scaled(_in_db(np.expm1(backhaul_rates * math.log(2)) / array_gain), fed),
        "beams": (radios["beam_group_size"][:, None] / USERS_SCALE).astype(np.float32),
        "cell": cell,
        "cell_mask": cell_mask,
        "handover_loss": np.full((len(radios), 1), handover_loss, np.float32),
        "load": (loads / USERS_SCALE).astype(np.float32),
        "noise": np.full((len(radios), 1), noise_db / NOISE_SCALE, np.float32),
        "present": present,
        "sinr": _scaled(_in_db(links["measured_sinr"]), offered),
        "snr": _scaled(lossless_db - links["measured_loss_db"], offered),
        "status": status,
    }


def pick(observations: Any, i: int) -> Any:
    """Environment ``i``'s part of batched observations, raw or not."""
    if isinstance(observations, Mapping):
        return {key: values[i] for key, values in observations.items()}
    return observations[i]


def split_users(observation: Any, num_users: int) -> list[Any]:
    """What each user sees of one environment's observation: its own rows, and of a raw one the broadcasts too."""
    if not isinstance(observation, Mapping):
        return list(np.array(observation).reshape(num_users, -1))
    return [
        {key: (values[k : k + 1] if key in USER_KEYS else values).copy() for key, values in observation.items()}
        for k in range(num_users)
    ]
