"""The sheets of a file, whatever it is packed in. Formats are told apart by content, never by name."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from wbba_env.files.tables.formats import grid
from wbba_env.files.tables.formats.foreign import BY_MEMBER, BY_START, refuse_foreign
from wbba_env.files.tables.formats.geojson import json_grids, without_comments
from wbba_env.files.tables.formats.grid import Grid, Opener, Sheet, check_bytes, read_whole
from wbba_env.files.tables.formats.sumo import with_all_agents, xml_grids
from wbba_env.files.tables.formats.text import detect_encoding, text_grids
from wbba_env.files.tables.formats.workbook import workbook_sheets

MAX_MEMBERS = 1_000
_START_BYTES = 4096
# A gzipped table in a zip file is ordinary, and so is a zipped workbook. Anything deeper is not.
_MOST_LAYERS = 2
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_TABLE_SUFFIXES = (".csv", ".tsv", ".geojson", ".xlsx")
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, UnicodeError, OSError, NotImplementedError)


@contextmanager
def _unpacking(opener: Opener, unpack: Callable[[Any], Any] | None = None) -> Iterator[IO[bytes]]:
    with opener() as packed:
        try:
            with packed if unpack is None else unpack(packed) as stream:
                yield stream
        except _DAMAGE as error:
            raise ValueError(f"it is damaged or cut short: {error}.") from None


def _in_memory(opener: Opener, limit: int) -> Opener:
    """For a pipe, which can be read only once, and for a packed zip file, which is slow to seek in."""
    with opener() as stream:
        return partial(io.BytesIO, bytes(read_whole(stream, limit)))


def _open_member(name: str, packed: IO[bytes]) -> IO[bytes]:
    archive = zipfile.ZipFile(packed)
    check_bytes(archive.getinfo(name).file_size, grid.MAX_FILE_BYTES)
    try:
        return archive.open(name)
    except RuntimeError as error:
        raise ValueError(f"it needs a password or another program ({error}); unpack it first.") from None


def _failing(error: ValueError) -> Iterator[Grid]:
    raise error


def _zip_sheets(opener: Opener, encoding: str | None, layers: int) -> list[Sheet]:
    with _unpacking(opener, zipfile.ZipFile) as archive:
        members = archive.infolist()  # type: ignore[attr-defined]
    names = [member.filename for member in members if not member.is_dir()]
    if not any(name.lower().endswith(_TABLE_SUFFIXES) for name in names):
        refuse_foreign(BY_MEMBER, *names)
    if "[Content_Types].xml" in names:
        check_bytes(sum(member.file_size for member in members), grid.MAX_DOCUMENT_BYTES)
        with _in_memory(opener, grid.MAX_DOCUMENT_BYTES)() as stream:
            return workbook_sheets(stream.read())
    if len(names) > MAX_MEMBERS:
        raise ValueError(f"it is past the limit of {MAX_MEMBERS:,} files; unpack the one that you need.")
    sheets = []
    for name in names:
        if name.startswith("__MACOSX/") or PurePosixPath(name).name.startswith("."):
            continue
        try:
            inner = _sheets(partial(_unpacking, opener, partial(_open_member, name)), encoding, layers + 1)
        except ValueError as error:  # It matters only if no other member holds the table.
            inner = [Sheet("", partial(_failing, error))]
        sheets += [Sheet(f"{name}/{each.name}".rstrip("/"), each.grids, each.hidden) for each in inner]
    return sheets


def _sheets(opener: Opener, encoding: str | None, layers: int) -> list[Sheet]:
    if layers > _MOST_LAYERS:
        raise ValueError(f"it is packed more than {_MOST_LAYERS} times; unpack it first.")
    with opener() as stream:
        start = stream.read(_START_BYTES)
    for signature, decompress in _DECOMPRESSORS.items():
        if re.match(signature, start):
            return _sheets(partial(_unpacking, opener, decompress), encoding, layers + 1)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _zip_sheets(_in_memory(opener, grid.MAX_DOCUMENT_BYTES) if layers else opener, encoding, layers)
    text = start.decode(detect_encoding(start, encoding), "replace")
    refuse_foreign(BY_START, start.decode("latin-1"), text)
    if re.match(r"\s*<(\?xml|!|fcd-export|[\w:-]+\s+xmlns)", text):
        return [Sheet("", partial(xml_grids, opener))]
    if re.match(r'[\s\x1e]*(\[\s*)?\{\s*"', without_comments(text)):
        return [Sheet("", partial(json_grids, opener, detect_encoding(start, encoding)))]
    return [Sheet("", lambda: map(with_all_agents, text_grids(opener, start, encoding)))]


def open_sheets(path: Path, encoding: str | None) -> list[Sheet]:
    """Every sheet of the file. Nothing stays open: a sheet opens the file again whenever it is read."""
    check_bytes(path.stat().st_size, grid.MAX_FILE_BYTES)
    opener: Opener = partial(_unpacking, lambda: path.open("rb"))
    return _sheets(opener if path.is_file() else _in_memory(opener, grid.MAX_FILE_BYTES), encoding, 0)
