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
_NOT_NUMERIC = ("char", "object", "function")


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
    """A variable, or its parts as MATLAB names them: ``name.field``, ``name(2).field`` or ``name{2}``."""
    if type(value) is not np.ndarray or not value.dtype.hasobject or depth == _DEEPEST_STRUCT:
        yield name, value
        return
    for number, item in enumerate(value.ravel(order="F"), 1):
        if value.dtype.names is None:
            yield from _fields(f"{name}{{{number}}}", item, depth + 1)
        for field in value.dtype.names or ():
            yield from _fields(f"{name}{f'({number})' * (value.size > 1)}.{field}", item[field], depth + 1)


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
            if not (structs if kind in ("struct", "cell") else wanted(name) and kind not in _NOT_NUMERIC):
                present += [] if name.startswith("__") else [name + f" (a {kind})" * (kind in _NOT_NUMERIC)]
                continue
            check_array_size(name, shape, 8)
            if (total := total + size) > MAX_ARRAY_BYTES:
                raise ValueError("its arrays are past the limit of 1 GB")
            for path, value in _fields(name, loadmat(part, variable_names=[name])[name]):
                present.append(path)
                if wanted(path) and value.dtype.kind in "biufc":
                    check_array_size(path, value.shape, 8)
                    arrays[path] = value
    return arrays, present


def read_matlab(path: Path, wanted: Callable[[str], bool], structs: bool) -> tuple[dict[str, Any], list[str]]:
    """The numeric arrays with a wanted name, and every name. With ``structs``, also inside structs and cells."""
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        try:
            return _read(file, wanted, structs)
        except Exception as error:  # SciPy raises errors of many kinds at a damaged file.
            raise ValueError(f"{path} cannot be read as an .npz or MATLAB file: {error}.") from None
