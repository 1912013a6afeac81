"""The three controls: their ranges, and where each can be used."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wbba_env.checks import check_choice, real_array
from wbba_env.model.network import Network

CONTROLS = ("offset", "share", "power")
# What an action from -1 to 1 stands for.
MOST_OFFSET_DB = 30.0
SHARES = (1e-6, 1 - 1e-6)
# The actions of a cell that is awake, and how far below its own power they put it.
AWAKE = (-0.9, 1.0)
POWER_CHANGES_DB = (-30.0, 0.0)
# A wrapper that rescales actions in single precision may overshoot by this much.
_ROUNDING = 1e-6


def with_power(network: Network, cell: int, power_dbm: float) -> Network:
    """``network`` with one small cell at this power. It is left as it is if a user would have no link at all."""
    others = np.delete(network.sinr, 1 + cell, axis=0)
    if power_dbm == -np.inf and not others.any(axis=0).all():
        return network
    powers_dbm = network.power_dbm
    powers_dbm[cell] = power_dbm
    return network.with_cells(power_dbm=powers_dbm)


def needs_share(network: Network) -> Any:
    """(small cells,) which are awake, with a wireless backhaul."""
    return ~network.wired & (network.power_dbm > -np.inf)


def check_controls(controls: Any, backhaul: str) -> tuple[str, ...]:
    """The names in a sequence, or in a text with commas."""
    names = [name.strip() for name in controls.split(",")] if isinstance(controls, str) else controls
    if not isinstance(names, Sequence) or not names:
        raise ValueError(f"controls must be a sequence of one or more of {', '.join(CONTROLS)}; got {controls!r}.")
    for name in names:
        if names.count(check_choice("Each of controls", name, CONTROLS)) > 1:
            raise ValueError(f"controls names {name} twice.")
    if "share" in names and backhaul == "unified":
        raise ValueError("The control share needs backhaul per_cell: under unified, all cells have one share.")
    return tuple(names)


def check_has_cells(num_small_cells: Any) -> None:
    """Of a number or a range; None is not known yet."""
    if num_small_cells is not None and np.min(num_small_cells) < 1:
        raise ValueError("There is nothing to control without a small cell. num_small_cells must be at least 1.")


def check_action(action: Any, controls: tuple[str, ...]) -> dict[str, float]:
    """Each control's entry of an action."""
    entries = real_array("action", action)
    if entries.shape != (len(controls),):
        raise ValueError(f"action must have shape ({len(controls)},), for {', '.join(controls)}; got {entries.shape}.")
    for name, entry in zip(controls, entries, strict=True):
        if abs(entry) > 1 + _ROUNDING:
            raise ValueError(f"The action for {name} must be from -1 to 1, got {entry:g}. Clip it, as ClipAction does.")
    return dict(zip(controls, entries.clip(-1, 1).tolist(), strict=True))
