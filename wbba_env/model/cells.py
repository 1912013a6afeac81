"""What may differ from one small cell to the next: its power, and whether its backhaul is a wire."""

from typing import Any, NamedTuple

import numpy as np

from wbba_env.checks import Flags, Floats, check_size, real_array
from wbba_env.model.config import RadioConfig

MAX_POWER_DBM = 100


class CellSettings(NamedTuple):
    """(small cells,) each, or None to follow the `RadioConfig`."""

    power_dbm: Floats | None = None
    wired: Flags | None = None

    def powers_dbm(self, config: RadioConfig, count: int) -> Floats:
        return np.full(count, config.small_cell_power_dbm) if self.power_dbm is None else self.power_dbm

    def wiring(self, config: RadioConfig, count: int) -> Flags:
        return np.arange(count) < config.num_wired_cells if self.wired is None else self.wired

    def changed(self, config: RadioConfig, count: int, power_dbm: Any, wired: Any) -> "CellSettings":
        """These settings with those that a user gives. Ones that repeat ``config`` leave the fingerprint as it is."""
        powers = self.powers_dbm(config, count) if power_dbm is None else _check_powers(power_dbm, count)
        wiring = self.wiring(config, count) if wired is None else _check_wiring(wired, count)
        return CellSettings(
            power_dbm=None if (powers == config.small_cell_power_dbm).all() else powers,
            wired=None if (wiring == AS_CONFIGURED.wiring(config, count)).all() else wiring,
        )

    def under(self, config: RadioConfig, before: RadioConfig) -> "CellSettings":
        """These settings, less those that ``config`` sets anew."""
        return CellSettings(
            power_dbm=self.power_dbm if config.small_cell_power_dbm == before.small_cell_power_dbm else None,
            wired=self.wired if config.num_wired_cells == before.num_wired_cells else None,
        )


AS_CONFIGURED = CellSettings()


def check_cells(num_users: int, count: int, config: RadioConfig, cells: CellSettings = AS_CONFIGURED) -> None:
    """Refuse a size that is not allowed. Only the wireless ones of ``count`` small cells need a beam."""
    num_wired = config.num_wired_cells if cells.wired is None else int(cells.wired.sum())
    check_size(num_users, count, config.beam_group_size, num_wired)


def _one_for_each(name: str, array: np.ndarray, count: int) -> None:
    if array.shape != (count,):
        raise ValueError(f"{name} must have one entry for each of the {count} small cells, got shape {array.shape}.")


def _check_powers(power_dbm: Any, count: int) -> Floats:
    """A copy of ``power_dbm``, if it has a power for each of ``count`` small cells."""
    powers = real_array("power_dbm", power_dbm).copy()
    _one_for_each("power_dbm", powers, count)
    if (powers > MAX_POWER_DBM).any():
        j = int(powers.argmax())
        raise ValueError(f"power_dbm[{j}] must be from -inf, which is asleep, to {MAX_POWER_DBM}; got {powers[j]:g}.")
    return powers


def _check_wiring(wired: Any, count: int) -> Flags:
    """A copy of ``wired``, if it has a flag for each of ``count`` small cells."""
    flags = np.array(wired)
    _one_for_each("wired", flags, count)
    if count and flags.dtype.kind != "b":
        raise ValueError(f"wired must hold True or False for each small cell, got {flags.tolist()}.")
    return flags.astype(np.bool_)
