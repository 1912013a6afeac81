"""A user's own objects, named as ``FILE.py:NAME`` or ``MODULE:NAME``."""

import inspect
import runpy
import sys
from importlib import import_module
from pathlib import Path
from typing import Any


def importable(folder: Path) -> None:
    """Let the user's modules in ``folder`` be imported, now and later, here and in worker processes."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


def imported(source: str, name: str) -> Any:
    """The object ``name`` in a Python file or module; of a class, an instance."""
    importable(Path(source).resolve().parent if source.endswith(".py") else Path.cwd())
    members = runpy.run_path(source) if source.endswith(".py") else vars(import_module(source))
    if name not in members:
        raise ValueError(f"{source} defines nothing named {name!r}.")
    return members[name]() if inspect.isclass(members[name]) else members[name]
