"""How kernels are compiled and cached."""

import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])
# One element of a structured array; numba reads its fields as attributes.
Record = Any
Records = Any

_MODEL = Path(__file__).with_name("model")


def record(**fields: Any) -> np.dtype[Any]:
    """A structured type whose fields read as attributes, in kernels and in plain Python alike."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def _folders(module: str) -> set[Path]:
    """The folders of ``module`` and of every module whose kernels it imports, directly or not."""
    seen, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in seen:
            seen.add(name)
            waiting += {x.__module__ for x in vars(sys.modules[name]).values() if is_jitted(x)}
    return {Path(str(sys.modules[name].__file__)).parent for name in seen}


@cache
def _checksum(folder: Path) -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py"))))


@cache
def _digest(module: str) -> int:
    """Changes with any source that a kernel in ``module`` may have inlined."""
    checksums = sorted(map(_checksum, _folders(module) | {_MODEL}))
    return zlib.crc32(repr(checksums).encode() + Path(__file__).read_bytes())


def _compile(function: Function, **options: Any) -> Function:
    # numba checks only a function's own file before it reuses cached code. Naming the cache after its
    # callees' source keeps an edit to one from leaving stale copies inlined in its callers.
    function.__qualname__ += f"_{_digest(function.__module__):08x}"
    try:
        compiled = numba.njit(cache=True, error_model="numpy", **options)(function)
    except RuntimeError:  # Neither the package nor the user's cache folder is writable.
        compiled = numba.njit(error_model="numpy", **options)(function)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing, without the cost of counting references to arrays."""
    return _compile(function, _nrt=False, forceinline=True)


def long_kernel(function: Function) -> Function:
    """As `kernel`, for work long enough that other threads must run meanwhile, such as one that keeps a time limit."""
    return _compile(function, _nrt=False, nogil=True)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that creates arrays."""
    return _compile(function, _nrt=True)


_entry_points: dict[Any, Any] = {}


def call_directly(function: Any, *arguments: Any) -> Any:
    """Call a kernel whose arguments always have the same types, without numba's cost of checking them."""
    if (entry_point := _entry_points.get(function)) is None:
        entry_point = function.compile(tuple(map(numba.typeof, arguments))) if is_jitted(function) else function
        _entry_points[function] = entry_point
    return entry_point(*arguments)
