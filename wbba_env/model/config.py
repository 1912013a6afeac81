"""The radio parameters."""

import math
import tomllib
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields
from os import PathLike
from pathlib import Path
from typing import Any, Self

from wbba_env.checks import check_choice, check_dataclass, check_integer, check_number


def _setting(default: float | None, low: float, high: float, meaning: str) -> Any:
    return field(default=default, metadata={"range": (low, high), "help": meaning})


@dataclass(frozen=True, kw_only=True)
class RadioConfig:
    """Every radio parameter, with the paper's values as defaults. They stand in brackets below.

    A link of d metres loses ``intercept_db + slope_db * log10(d)`` plus Gaussian shadowing, all in dB.

    Args:
        radius_m: radius of the macro cell (350 m).
        num_antennas: macro antennas, N_T (100).
        beam_group_size: streams that the macro serves at once, N_g (20).
        macro_power_dbm: macro transmit power, P_0 (43 dBm).
        small_cell_power_dbm: small-cell transmit power, P_j (33 dBm).
        small_cell_antenna_gain_db: counted once on backhaul and access links (5 dB).
        bandwidth_hz: system bandwidth; sets the noise power, Mbit/s and the delays of files (5e6 Hz).
        noise_density_dbm_per_hz: noise power spectral density (-174 dBm/Hz).
        noise_figure_db: receiver noise figure (0 dB).
        macro_intercept_db: macro-to-user loss at 1 m (27.3 dB).
        macro_slope_db: macro-to-user loss per decade of distance (39.1 dB).
        macro_shadowing_db: macro-to-user shadowing spread (6 dB).
        backhaul_intercept_db: macro-to-small-cell loss at 1 m (24.6 dB).
        backhaul_slope_db: macro-to-small-cell loss per decade of distance (39.1 dB).
        backhaul_shadowing_db: macro-to-small-cell shadowing spread (6 dB).
        access_intercept_db: small-cell-to-user loss at 1 m (36.8 dB).
        access_slope_db: small-cell-to-user loss per decade of distance (36.7 dB).
        access_shadowing_db: small-cell-to-user shadowing spread (4 dB).
        min_distance_m: shorter links count as this long (1 m).
        macro_decorrelation_m: move that cuts macro shadowing's correlation to 1/e (50 m).
        access_decorrelation_m: the same for small-cell shadowing (13 m).
        num_wired_cells: the first small cells, this many, have wired backhaul (0).
        neighbour_load: part of the macro's power that each of six neighbours sends (0).
        max_spectral_efficiency: cap on each link's bit/s/Hz (None).
    """

    radius_m: float = _setting(350.0, 1, 1e6, "radius of the macro cell")
    num_antennas: int = _setting(100, 1, 1_000_000, "macro antennas, N_T")
    beam_group_size: int = _setting(20, 1, 1_000_000, "streams that the macro serves at once, N_g")
    macro_power_dbm: float = _setting(43.0, -100, 100, "macro transmit power, P_0")
    small_cell_power_dbm: float = _setting(33.0, -100, 100, "small-cell transmit power, P_j")
    small_cell_antenna_gain_db: float = _setting(5.0, -50, 50, "counted once on backhaul and access links")
    bandwidth_hz: float = _setting(
        5e6, 1, 1e12, "system bandwidth; sets the noise power, Mbit/s and the delays of files"
    )
    noise_density_dbm_per_hz: float = _setting(-174.0, -250, -50, "noise power spectral density")
    noise_figure_db: float = _setting(0.0, 0, 50, "receiver noise figure")
    macro_intercept_db: float = _setting(27.3, -100, 200, "macro-to-user loss at 1 m")
    macro_slope_db: float = _setting(39.1, 0, 100, "macro-to-user loss per decade of distance")
    macro_shadowing_db: float = _setting(6.0, 0, 30, "macro-to-user shadowing spread")
    backhaul_intercept_db: float = _setting(24.6, -100, 200, "macro-to-small-cell loss at 1 m")
    backhaul_slope_db: float = _setting(39.1, 0, 100, "macro-to-small-cell loss per decade of distance")
    backhaul_shadowing_db: float = _setting(6.0, 0, 30, "macro-to-small-cell shadowing spread")
    access_intercept_db: float = _setting(36.8, -100, 200, "small-cell-to-user loss at 1 m")
    access_slope_db: float = _setting(36.7, 0, 100, "small-cell-to-user loss per decade of distance")
    access_shadowing_db: float = _setting(4.0, 0, 30, "small-cell-to-user shadowing spread")
    min_distance_m: float = _setting(1.0, 0.001, 1e6, "shorter links count as this long")
    macro_decorrelation_m: float = _setting(50.0, 0.001, 1e6, "move that cuts macro shadowing's correlation to 1/e")
    access_decorrelation_m: float = _setting(13.0, 0.001, 1e6, "the same for small-cell shadowing")
    num_wired_cells: int = _setting(0, 0, 1_000_000, "the first small cells, this many, have wired backhaul")
    neighbour_load: float = _setting(0.0, 0, 1, "part of the macro's power that each of six neighbours sends")
    max_spectral_efficiency: float | None = _setting(None, 0.01, 1000, "cap on each link's bit/s/Hz")

    def __post_init__(self) -> None:
        for setting in fields(self):
            object.__setattr__(self, setting.name, _check_setting(setting, getattr(self, setting.name)))
        if self.beam_group_size > self.num_antennas:
            raise ValueError(
                f"beam_group_size must be from 1 to num_antennas ({self.num_antennas}), got {self.beam_group_size}."
            )

    def __repr__(self) -> str:
        return f"RadioConfig({', '.join(f'{name}={value!r}' for name, value in stored_settings(self).items())})"

    @property
    def noise_dbm(self) -> float:
        """Noise power over the band, N_0."""
        return self.noise_density_dbm_per_hz + 10 * math.log10(self.bandwidth_hz) + self.noise_figure_db

    @property
    def array_gain(self) -> float:
        """Gain of one macro beam, A = (N_T - N_g + 1) / N_g."""
        return (self.num_antennas - self.beam_group_size + 1) / self.beam_group_size

    @classmethod
    def from_toml(cls, path: str | PathLike[str], **overrides: Any) -> Self:
        """Read the TOML file ``path``, from its top level or a ``[radio]`` table. Settings in ``overrides`` win."""
        return cls(**read_radio_settings(path) | overrides)


_DEPLOYMENT = ("num_wired_cells", "neighbour_load", "max_spectral_efficiency")


def deployment_settings(config: RadioConfig) -> dict[str, Any]:
    """The settings in use that go beyond the paper's deployment."""
    return {name: getattr(config, name) for name in _DEPLOYMENT if getattr(config, name)}


def stored_settings(config: RadioConfig) -> dict[str, Any]:
    """What files and fingerprints hold. Unused deployment settings are left out, so older fingerprints stay true."""
    names = [setting.name for setting in fields(config) if setting.name not in _DEPLOYMENT]
    return {name: getattr(config, name) for name in names} | deployment_settings(config)


def _check_setting(setting: Field[Any], value: Any) -> Any:
    if value is None and setting.default is None:
        return None
    return (check_integer if setting.type is int else check_number)(setting.name, value, *setting.metadata["range"])


def read_radio_settings(path: str | PathLike[str]) -> dict[str, Any]:
    """The settings that a TOML file names, each checked."""
    known = {setting.name: setting for setting in fields(RadioConfig)}
    try:
        settings = read_toml(path)
        if isinstance(settings.get("radio"), dict):
            settings |= settings.pop("radio")
        return {name: _check_setting(known[check_choice("a setting", name, known)], x) for name, x in settings.items()}
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    """Parse a TOML file, with the byte-order marks that Windows editors add."""
    data = Path(path).read_bytes()
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    return tomllib.loads(data.decode(encoding, errors="replace"))


# A dictionary of settings may stand wherever a `RadioConfig` does, since that is what JSON gives back.
ConfigLike = RadioConfig | Mapping[str, Any]


def check_config(config: ConfigLike | None) -> RadioConfig:
    """Return ``config`` as a `RadioConfig`; None is the paper's values."""
    return _DEFAULT if config is None else check_dataclass("config", config, RadioConfig)


_DEFAULT = RadioConfig()
