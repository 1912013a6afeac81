"""``.npz`` archives: arrays and a versioned JSON header, never pickle."""

import json
import math
import zipfile
import zlib
from collections.abc import Collection, Mapping
from os import PathLike
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib.format import read_array, read_array_header_1_0, read_array_header_2_0, read_magic
from numpy.typing import NDArray

from wbba_env.checks import MAX_LINKS
from wbba_env.files.storage.atomic import replacing

Arrays = dict[str, NDArray[Any]]
MAX_ARRAY_BYTES = 1_000_000_000


def check_array_size(name: str, shape: tuple[int, ...], item_bytes: int) -> None:
    """Refuse an array by what its header declares, before it is read."""
    if math.prod(shape) > MAX_LINKS or math.prod(shape) * item_bytes > MAX_ARRAY_BYTES:
        raise ValueError(f"array {name!r} has shape {shape}, past the limit of {MAX_LINKS:,} values or 1 GB")


def read_arrays(path: str | PathLike[str], names: Collection[str] | None = None) -> tuple[Arrays, list[str]]:
    """The arrays of an ``.npz`` file whose lower-case name is in ``names`` (all for None), and every name."""
    arrays, total = {}, 0
    with Path(path).open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                members = {name.removesuffix(".npy"): name for name in archive.namelist() if name.endswith(".npy")}
                for name, member in members.items():
                    if names is not None and name.lower() not in names:
                        continue
                    with archive.open(member) as stream:
                        read_header = read_array_header_1_0 if read_magic(stream) == (1, 0) else read_array_header_2_0
                        shape, _, dtype = read_header(stream)
                        check_array_size(name, shape, dtype.itemsize)
                        if dtype.hasobject:
                            raise ValueError(f"array {name!r} holds pickled objects, which are never loaded")
                        if (total := total + math.prod(shape) * dtype.itemsize) > MAX_ARRAY_BYTES:
                            raise ValueError("its arrays are past the limit of 1 GB")
                        stream.seek(0)
                        arrays[name] = read_array(stream, allow_pickle=False)
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, TokenError) as error:
            raise ValueError(f"{path} is not an .npz archive, or is damaged ({error}).") from None
        except ValueError as error:
            raise ValueError(f"{path}: {error}.") from None
    return arrays, list(members)


def stamped(kind: str, version: int, content: Mapping[str, Any]) -> dict[str, Any]:
    """``content`` with the marks that `check_format` reads."""
    return {"format": f"wbba-{kind}", "format_version": version, **content}


def check_format(path: str | PathLike[str], text: bytes, kind: str, version: int) -> dict[str, Any]:
    """Parse a JSON document, and refuse another kind of file or a later version."""
    try:
        header = json.loads(text)
    except (ValueError, RecursionError):
        header = None
    if not isinstance(header, dict) or header.get("format") != f"wbba-{kind}":
        raise ValueError(f"{path} is not a wbba-env {kind} file, or is damaged.")
    if header.get("format_version") not in range(1, version + 1):
        raise ValueError(
            f"{path} has format version {header.get('format_version')!r}, and this release reads up to {version}. "
            "Upgrade wbba-env."
        )
    return header


def write_archive(
    path: str | PathLike[str], kind: str, version: int, header: Mapping[str, Any], arrays: Arrays
) -> None:
    text = json.dumps(stamped(kind, version, header), allow_nan=False).encode()
    members: dict[str, Any] = {"header": np.frombuffer(text, np.uint8), **arrays}
    with replacing(path) as stream:
        np.savez(stream, **members)


def read_archive(path: str | PathLike[str], kind: str, version: int) -> tuple[dict[str, Any], Arrays]:
    """The header and the arrays that `write_archive` stored."""
    arrays, _ = read_arrays(path)
    return check_format(path, arrays.pop("header", np.empty(0)).tobytes(), kind, version), arrays
