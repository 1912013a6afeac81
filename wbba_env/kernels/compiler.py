"""How kernels are compiled and cached."""

import sys
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
# One element of a structured array; numba reads its fields as attributes.
Record = Any
Records = Any

_FOLDER = Path(__file__).parent
_SHARED = zlib.crc32(
    b"".join(path.read_bytes() for path in [*sorted(_FOLDER.glob("*.py")), _FOLDER.parent / "columns.py"])
)


@cache
def _digest(module: str) -> int:
    """A checksum of the shared kernels and of the modules from which ``module`` imports others."""
    imported = (
        value.py_func.__code__.co_filename for value in vars(sys.modules[module]).values() if hasattr(value, "py_func")
    )
    return zlib.crc32(b"".join(Path(name).read_bytes() for name in sorted(set(imported))), _SHARED)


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


def allocating_kernel(function: Function) -> Function:
    """Compile a function that creates arrays."""
    return _compile(function, _nrt=True)
