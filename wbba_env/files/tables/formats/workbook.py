"""The sheets of an ``.xlsx`` workbook."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

from wbba_env.files.tables.formats.grid import HEAD_ROWS, Grid, Sheet, check_rows


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        raise ValueError(f"it cannot be read as an .xlsx workbook: {error}.") from None


def _text(value: Any) -> str:
    if value is None:
        return ""
    # A number's decimal mark is never in doubt, so 1.234 must not look as if it grouped thousands.
    text = str(value)
    return text + "0" if isinstance(value, float) and text[-4:-3] == "." and "e" not in text else text


def _rows(sheet: Any, first: int) -> Iterator[tuple[int, list[str]]]:
    with _reading():
        sheet.reset_dimensions()
        for number, cells in enumerate(sheet.iter_rows(min_row=first, values_only=True), first):
            check_rows(number)
            yield number, [_text(value) for value in cells]


def _grids(sheet: Any) -> Iterator[Grid]:
    head = [[field.strip() for field in fields] for _, fields in islice(_rows(sheet, 1), HEAD_ROWS)]
    yield Grid(head, partial(_rows, sheet))


def workbook_sheets(content: bytes) -> list[Sheet]:
    import openpyxl

    with _reading(), warnings.catch_warnings(action="ignore"):  # They are about styles, which are not read.
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    return [Sheet(sheet.title, partial(_grids, sheet), sheet.sheet_state != "visible") for sheet in book.worksheets]
