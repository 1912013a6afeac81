"""Rows of text from CSV, TSV, gzip and xlsx files, whatever their encoding and separator."""

import codecs
import csv
import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Any

MAX_FILE_BYTES = 1_000_000_000
MAX_WORKBOOK_BYTES = 300_000_000
MAX_ROWS = 10_000_000
MAX_LINE_CHARS = 100_000
HEADER_ROWS = 50

Rows = Iterator[tuple[int, list[str]]]
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Table:
    """A file's rows, from the first one that ``starts`` accepts. Each comes with its row number in the file.

    Attributes:
        separator: the character between fields; empty for a workbook.
        guessed_code_page: whether `text` has had to read bytes as Windows-1252.
    """

    def __init__(self, path: Path, starts: Callable[[list[str]], bool], encoding: str | None) -> None:
        self.path, self._starts, self._encoding = path, starts, encoding
        self.separator, self.guessed_code_page = "", False
        self.first_line = ""

    def text(self, field: str) -> str:
        """A field without padding. Bytes that are not UTF-8 are read as Windows-1252."""
        if not field.isascii() and any("\udc80" <= char <= "\udcff" for char in field):
            self.guessed_code_page = True
            field = field.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
        return field.strip()

    def __iter__(self) -> Rows:
        if self.path.stat().st_size > MAX_FILE_BYTES:
            raise ValueError(f"{self.path} is past the limit of {MAX_FILE_BYTES // 10**6:,} MB; cut it to your region.")
        with self.path.open("rb") as file:
            magic = file.peek(4)[:4]
            if magic == b"\xd0\xcf\x11\xe0":
                raise ValueError(f"{self.path} is an old .xls or a protected workbook; save it as .xlsx or CSV.")
            try:
                if magic == b"PK\x03\x04":
                    yield from self._workbook_rows(file)
                else:
                    yield from self._text_rows(self._unzipped(file) if magic[:2] == b"\x1f\x8b" else file)
            except (gzip.BadGzipFile, zlib.error, EOFError, UnicodeError) as error:
                raise ValueError(f"{self.path} is damaged or cut short: {error}.") from None

    def _unzipped(self, file: Any) -> gzip.GzipFile:
        file.seek(-min(4, self.path.stat().st_size), io.SEEK_END)
        declared = int.from_bytes(file.read(4), "little")
        # A file that is cut short ends in arbitrary bytes; deflate packs at most 1,032 to 1.
        if MAX_FILE_BYTES < declared <= 1032 * file.tell():
            raise ValueError(f"{self.path} unpacks past the limit of {MAX_FILE_BYTES // 10**6:,} MB, or is cut short.")
        file.seek(0)
        return gzip.GzipFile(fileobj=file)

    def _detect_encoding(self, start: bytes) -> str:
        for mark, encoding in _BOMS:
            if start.startswith(mark):
                return encoding
        if self._encoding:
            try:
                "".encode(self._encoding)
            except LookupError:
                raise ValueError(
                    f"encoding must name a text encoding, such as cp1251; got {self._encoding!r}."
                ) from None
            return self._encoding
        if start.count(0) > len(start) // 4:
            return "utf-16-be" if start[::2].count(0) > start[1::2].count(0) else "utf-16-le"
        return "utf-8"

    def _lines(self, stream: Any) -> Iterator[str]:
        encoding, size = self._detect_encoding(stream.peek(256)[:256]), 0
        with io.TextIOWrapper(stream, encoding, "surrogateescape", newline=None) as text:
            for number, line in enumerate(iter(lambda: text.readline(MAX_LINE_CHARS), ""), 1):
                size += len(line)
                if len(line) == MAX_LINE_CHARS:
                    raise ValueError(
                        f"{self.path}, row {number}: past the limit of {MAX_LINE_CHARS:,} characters a row."
                    )
                if number > MAX_ROWS or size > MAX_FILE_BYTES:
                    raise ValueError(
                        f"{self.path} is past the limit of {MAX_ROWS:,} rows or 1 GB; cut it to your region."
                    )
                yield line

    def _text_rows(self, stream: Any) -> Rows:
        lines = self._lines(stream)
        for skipped, line in enumerate(islice(lines, HEADER_ROWS)):
            self.first_line = self.first_line or self.text(line)
            for separator in ",;\t|":
                fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
                if self._starts([self.text(field) for field in fields]):
                    self.separator, self.guessed_code_page = separator, False
                    reader = csv.reader(chain([line], lines), delimiter=separator, skipinitialspace=True, strict=True)
                    number = skipped
                    try:
                        for fields in reader:
                            yield number + 1, fields
                            number = skipped + reader.line_num
                    except csv.Error as error:
                        raise ValueError(
                            f"{self.path}, row {number + 1}: a quotation mark is out of place ({error})."
                        ) from None
                    return

    def _workbook_rows(self, file: Any) -> Rows:
        """The first sheet that has a header."""
        import openpyxl

        try:
            if sum(member.file_size for member in zipfile.ZipFile(file).infolist()) > MAX_WORKBOOK_BYTES:
                raise ValueError(f"it unpacks past the limit of {MAX_WORKBOOK_BYTES // 10**6} MB; save it as CSV")
            for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()
                cells = sheet.iter_rows(values_only=True)
                rows = enumerate((["" if value is None else str(value) for value in row] for row in cells), 1)
                for number, fields in islice(rows, HEADER_ROWS):
                    self.first_line = self.first_line or ",".join(fields).strip(",")
                    if self._starts(fields):
                        yield number, fields
                        yield from islice(rows, MAX_ROWS)
                        return
        except (zipfile.BadZipFile, KeyError, SyntaxError, ValueError, TypeError, OSError) as error:
            raise ValueError(f"{self.path} cannot be read as an .xlsx workbook: {error}.") from None
