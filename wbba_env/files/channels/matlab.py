"""Numeric arrays from MATLAB files up to v7, whatever else they hold."""

import io
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from wbba_env.files.storage.archive import MAX_ARRAY_BYTES, check_array_size

_HEADER_BYTES = 128
_COMPRESSED = 15
_DEEPEST_STRUCT = 4
_NOT_NUMERIC = ("cell", "char", "object", "function")


def _variables(file: IO[bytes]) -> Iterator[tuple[IO[bytes], int]]:
    """Each variable as a file of its own, with its unpacked size. SciPy cannot list a file that holds an object."""
    header = file.read(_HEADER_BYTES)
    tag = struct.Struct("<II" if header[-2:] == b"IM" else ">II")
    while start := file.read(tag.size):
        kind, size = tag.unpack(start)
        content = file.read(min(size, MAX_ARRAY_BYTES))
        if len(content) < size:
            raise ValueError("it is cut short")
        if kind == _COMPRESSED:
            _, size = tag.unpack(zlib.decompressobj().decompress(content, tag.size))
        yield io.BytesIO(header + start + content), size


def _fields(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """A variable, or the fields of a struct as ``name.field``, or of several as ``name(2).field``."""
    if type(value) is not np.ndarray or value.dtype.names is None or depth == _DEEPEST_STRUCT:
        yield name, value
        return
    for number, record in enumerate(value.ravel(order="F"), 1):
        for field in value.dtype.names:
            yield from _fields(f"{name}{f'({number})' * (value.size > 1)}.{field}", record[field], depth + 1)


def _read(file: IO[bytes], wanted: Callable[[str], bool], structs: bool) -> tuple[dict[str, Any], list[str]]:
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import matfile_version

    arrays: dict[str, Any] = {}
    present: list[str] = []
    total = 0
    file.seek(0)
    for part, size in _variables(file) if matfile_version(file)[0] == 1 else [(file, 0)]:
        try:
            listing = whosmat(part)
        except TypeError:  # A string, a table or another object.
            continue
        for name, shape, kind in listing:
            if not (structs if kind == "struct" else wanted(name)):
                present += [] if name.startswith("__") else [name]
                continue
            check_array_size(name, shape, 8)
            if (total := total + size) > MAX_ARRAY_BYTES:
                raise ValueError("its arrays are past the limit of 1 GB")
            if kind in _NOT_NUMERIC:
                raise ValueError(f"{name} is a {kind}, not a numeric array")
            for path, value in _fields(name, loadmat(part, variable_names=[name])[name]):
                present.append(path)
                if wanted(path):
                    check_array_size(path, value.shape, 8)
                    arrays[path] = value
    return arrays, present


def read_matlab(path: Path, wanted: Callable[[str], bool], structs: bool) -> tuple[dict[str, Any], list[str]]:
    """The dense or sparse arrays with a wanted name, and every name. ``structs`` says whether to look inside those."""
    from scipy.io.matlab import MatReadError

    damage = (MatReadError, ValueError, TypeError, LookupError, OSError, MemoryError, zlib.error, struct.error)
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            return _read(file, wanted, structs)
        except damage as error:
            raise ValueError(f"{path} cannot be read as an .npz or MATLAB file: {error}.") from None
