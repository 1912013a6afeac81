"""Writing a file so that a crash leaves either the old one or the new one."""

import errno
import io
import json
import os
import stat
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

# How much of a file's name goes into its temporary name, which must fit the file system's limit too.
_NAME_LENGTH = 40
_STDOUT = 1
_STDERR = 2


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A stream whose content becomes that of ``path`` once the block ends without error.

    A file keeps its mode and owner, and a symbolic link keeps pointing to it. A pipe or a device is written to.
    Errors of the system, such as a full disk, name ``path``.
    """
    path = Path(path)
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{target.name[:_NAME_LENGTH]}.{uuid.uuid4().hex[:8]}.tmp") if target.name else target
    try:
        old = _status(path)
        if old is not None and stat.S_ISDIR(old.st_mode):
            raise IsADirectoryError(f"{path} is a folder; give the name of a file.")
        if old is None or (stat.S_ISREG(old.st_mode) and _own_output(old) is None):
            yield from _swap_in(temporary, target, old)
        else:
            yield from _write_through(path, old)
    except OSError as error:
        if error.errno is None or error.filename not in (None, str(temporary)):
            raise
        raise OSError(error.errno, error.strerror, str(path)) from None


def _status(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except FileNotFoundError:
        return None


def _own_output(status: os.stat_result) -> int | None:
    """The descriptor of this process's standard output or error, if it leads to the same file."""
    for descriptor in (_STDOUT, _STDERR):
        with suppress(OSError):
            if status.st_ino and os.path.samestat(status, os.fstat(descriptor)):
                return descriptor
    return None


def _swap_in(temporary: Path, target: Path, old: os.stat_result | None) -> Iterator[BinaryIO]:
    if old is not None and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with temporary.open("xb") as stream:
            if old is not None:
                _inherit(temporary, old)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        temporary.replace(target)
    finally:
        with suppress(OSError):
            temporary.unlink()


def _inherit(path: Path, old: os.stat_result) -> None:
    """Take over a file's group, owner and mode, as far as this user and the file system allow."""
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(path, -1, old.st_gid)
            os.chown(path, old.st_uid, -1)
    with suppress(OSError):
        path.chmod(stat.S_IMODE(old.st_mode))


def _write_through(path: Path, status: os.stat_result) -> Iterator[BinaryIO]:
    """Collect the content first, since writers may seek, and a reader should get all of it or nothing."""
    content = io.BytesIO()
    yield content
    descriptor = _own_output(status)
    if descriptor is not None:
        sys.stdout.flush()
    with path.open("wb") if descriptor is None else os.fdopen(descriptor, "wb", closefd=False) as stream:
        stream.write(content.getvalue())


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as stream:
        stream.write(text.encode())


def write_json(path: str | os.PathLike[str], document: Any) -> None:
    write_text(path, json.dumps(document, indent=2, allow_nan=False) + "\n")
