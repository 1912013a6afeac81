"""How kernels are compiled and cached."""

import sys
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])
# One element of a structured array; numba reads its fields as attributes.
Record = Any
Records = Any

_MODEL = Path(__file__).parents[1] / "model"
# NUMBA_DISABLE_JIT=1 runs kernels as plain Python, for a debugger.
_INTERPRETED = bool(vars(numba.config)["DISABLE_JIT"])
# `linking` is tested up to this version. A later one compiles the same code, more slowly.
_NEWEST_LINKED_NUMBA = (0, 68)


def record(**fields: Any) -> np.dtype[Any]:
    """A structured type whose fields read as attributes, in kernels and in plain Python alike."""
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def one_record(kind: np.dtype[Any], values: Mapping[str, float]) -> Records:
    """(1,) of a `record` type, with these fields set and the others 0."""
    records = np.zeros(1, kind)
    for name, value in values.items():
        records[name] = value
    return records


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


def _save_if_possible(save: Callable[..., None], *arguments: Any) -> None:
    """A full disk costs the cache, and not the run."""
    with suppress(OSError):
        save(*arguments)


def _dispatcher(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    if numba.version_info.short > _NEWEST_LINKED_NUMBA:
        return numba.jit(**options)(function)
    from wbba_env._jit.linking import Kernel

    return Kernel(function, targetoptions=options)


def _compile(function: Function, **options: Any) -> Function:
    if _INTERPRETED:
        # Compiled code wraps integers round and divides by 0 in silence, and the random streams rely on the first.
        return np.errstate(all="ignore")(function)
    # numba checks only a function's own file before it reuses cached code. Naming the cache after its
    # callees' source keeps an edit to one from leaving stale copies inlined in its callers.
    function.__qualname__ += f"_{_digest(function.__module__):08x}"
    options |= {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = _dispatcher(function, options)
    with suppress(RuntimeError):  # Neither the package nor the user's cache folder is writable.
        compiled.enable_caching()
        compiled._cache.save_overload = partial(_save_if_possible, compiled._cache.save_overload)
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
