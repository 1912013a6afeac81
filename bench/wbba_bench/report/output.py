"""Writing a folder of results without replacing anything else.

One JSON file, the index, holds the request and a digest of each file that was written beside it.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from wbba_agents.learning.runs import UNLISTED_FILES
from wbba_env.files.storage.atomic import replacing


def digests(files: Mapping[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}


def _foreign(path: Path) -> FileExistsError:
    return FileExistsError(f"{path} is in the way, and no benchmark wrote it. Move it, or choose another --out.")


def _read_index(path: Path) -> dict[str, Any] | None:
    if not path.exists():
        return None
    try:
        index = json.loads(path.read_bytes())
    except ValueError:
        raise _foreign(path) from None
    if not (isinstance(index, dict) and index.get("format") == f"wbba-{path.stem}"):
        raise _foreign(path)
    return index


def _is_unchanged(path: Path, digest: str | None) -> bool:
    return digest is None or digest == hashlib.sha256(path.read_bytes()).hexdigest()


def _written(index: Mapping[str, Any] | None) -> dict[str, str | None]:
    return {} if index is None else dict(index.get("files", dict.fromkeys(UNLISTED_FILES)))


def check_folder(folder: Path, index_name: str, names: Iterable[str], request: Any, overwrite: bool) -> None:
    """Refuse to write these files if that would lose anything. ``overwrite`` gives up an earlier benchmark's."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file; --out names a folder.")
    index = _read_index(folder / index_name)
    written = _written(index)
    if index is not None and not overwrite and index.get("request") != request:
        raise FileExistsError(f"{folder} holds the results of a different benchmark. Use --overwrite or another --out.")
    for path in (folder / name for name in names if (folder / name).exists()):
        if path.name not in written:
            raise _foreign(path)
        if not (overwrite or _is_unchanged(path, written[path.name])):
            raise FileExistsError(f"{path} was edited after the benchmark wrote it. Use --overwrite or another --out.")


def write_folder(folder: Path, index_name: str, index: bytes, files: Mapping[str, bytes]) -> None:
    """Write the index and its files, and remove those of an earlier index that would be left stale."""
    check_folder(folder, index_name, files, None, overwrite=True)
    for name, digest in _written(_read_index(folder / index_name)).items():
        stale = folder / Path(name).name
        if name not in files and stale.is_file() and _is_unchanged(stale, digest):
            stale.unlink()
    for name, content in {index_name: index, **files}.items():
        with replacing(folder / name) as stream:
            stream.write(content)
