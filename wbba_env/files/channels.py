"""Measured or ray-traced links from ``.npz`` and MATLAB files."""

import zlib
from pathlib import Path
from typing import Any

import numpy as np

from wbba_env.checks import Floats, check_choice, real_array
from wbba_env.files.archive import MAX_ARRAY_BYTES, Arrays, check_array_size, read_arrays
from wbba_env.model.config import RadioConfig
from wbba_env.model.network import FilePath, Network

_LINKS = ("macro", "backhaul", "access")
_SUFFIXES = ("", "_db", "_loss", "_loss_db", "_gain")
_NAMES = {link + suffix: link for link in _LINKS for suffix in _SUFFIXES}


def _read_matlab(path: Path) -> tuple[Arrays, list[str]]:
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import MatReadError

    with path.open("rb") as file:
        try:
            listing = whosmat(file)
            wanted = [(name, shape, kind) for name, shape, kind in listing if name.lower() in _NAMES]
            for name, shape, kind in wanted:
                check_array_size(name, shape, 8)
                if kind in ("cell", "struct", "char", "object", "function"):
                    raise ValueError(f"{name} is a {kind}, not a numeric array")
            loaded: dict[str, Any] = loadmat(file, variable_names=[name for name, _, _ in wanted])
        except (MatReadError, ValueError, TypeError, IndexError, OSError, zlib.error) as error:
            raise ValueError(f"{path} cannot be read as an .npz or MATLAB file: {error}.") from None
    arrays = {
        name: loaded[name].toarray() if hasattr(loaded[name], "toarray") else loaded[name] for name, _, _ in wanted
    }
    return arrays, [name for name, _, _ in listing]


def _read(path: Path) -> tuple[Arrays, list[str]]:
    if path.stat().st_size > MAX_ARRAY_BYTES:
        raise ValueError(f"{path} is past the limit of 1 GB.")
    with path.open("rb") as file:
        start = file.read(128)
    if start.startswith((b"MATLAB 7.3", b"\x89HDF")) or start[124:] == b"\x00\x02IM":
        raise ValueError(
            f"{path} is a MATLAB v7.3 (HDF5) file. Save it again with "
            "save('channels.mat', 'macro', 'backhaul', 'access', '-v7')."
        )
    return read_arrays(path, _NAMES) if start.startswith(b"PK") else _read_matlab(path)


def _as_loss_db(name: str, values: Floats, unit: str) -> Floats:
    if unit == "db":
        if values.size and (values >= 0).all() and (values <= 1).all():
            raise ValueError(
                f"every value of {name} is from 0 to 1, which looks like linear gains; set the unit to linear."
            )
        return values
    if len(wrong := np.argwhere((values < 0) | (values > 1))):
        raise ValueError(
            f"{name}{wrong[0].tolist()} is {values[tuple(wrong[0])]:g}, but a linear power gain is from 0 to 1. "
            "For losses in dB, set the unit to db."
        )
    with np.errstate(divide="ignore"):
        return -10 * np.log10(values)


def read_channels(path: FilePath, unit: str, config: RadioConfig) -> Network:
    check_choice("unit", unit, ("db", "linear"))
    arrays, present = _read(Path(path))
    try:
        losses = []
        for link in _LINKS:
            names = [name for name in arrays if _NAMES[name.lower()] == link]
            if len(names) != 1:
                raise ValueError(
                    f"it must hold one array named {link} or {link}_db, but it holds {', '.join(present) or 'nothing'}."
                )
            losses.append(_as_loss_db(names[0], real_array(names[0], arrays[names[0]]), unit))
        # MATLAB has no vectors, only matrices with one row or one column.
        macro, backhaul, access = (loss.ravel() if loss.size in (1, *loss.shape) else loss for loss in losses)
        if access.ndim == 1 and access.size == backhaul.size * macro.size and 1 in (backhaul.size, macro.size):
            access = access.reshape(backhaul.size, macro.size)
        return Network.from_path_loss(macro, backhaul, access, config=config)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
