"""From a row's fields to its two coordinates."""

import re
import sys
from collections.abc import Callable
from operator import itemgetter

from wbba_env.files.tables.detect.columns import Columns, Sample
from wbba_env.files.tables.detect.header import Table
from wbba_env.files.tables.detect.headings import words
from wbba_env.files.tables.detect.positions import POINT, TableColumn
from wbba_env.files.tables.parse.numbers import decimal_mark, parse_angle, parse_length
from wbba_env.files.tables.request import Request

# Some files count longitudes from 0 to 360.
LARGEST_DEG = (90.0, 360.0)
_AXES = (("latitude", "NS", "north or south"), ("longitude", "EW", "east or west"))


def text_getter(column: TableColumn, joint: str = " ") -> Callable[[list[str]], str]:
    if len(column) == 1:
        return itemgetter(column[0])
    return lambda fields: joint.join([fields[i].strip() for i in column])


def _check_order(seconds: list[str], column: str, request: Request) -> None:
    """Stop unless the second number of a pair shows that it is the longitude, by its size or its hemisphere."""
    if not any(re.search(r"(?i)[EW]$|^[EW]|^\W?(9[1-9]|[1-3]\d\d)\b", text) for text in seconds):
        raise ValueError(
            f"under {column}, either number could be the latitude. If it is the first, give {request.columns_flag} "
            f"lat={column} lon={column}; else {request.columns_flag} x={column} y={column} --length-unit deg."
        )


class Coordinates:
    """Reads the position of a row: latitude and longitude if ``geographic``, else x and y in the file's unit.

    Attributes:
        decimal: the decimal mark of x and y.
    """

    def __init__(self, table: Table, columns: Columns, sample: Sample, request: Request) -> None:
        self._first, self._second = map(text_getter, columns.position)
        self._shared = columns.position[0] == columns.position[1]
        axes = [word for word in words(table.title(columns.position[0])) if word in ("lat", "lon")]
        self._longitude_first = axes == ["lon", "lat"]
        self.geographic = columns.geographic
        texts = [text for fields in sample for text in self.texts(fields)]
        if not self.geographic and any("°" in text and re.search(r"\d", text) for text in texts):
            self.geographic = True
            self._first, self._second = self._second, self._first
        self.decimal = request.decimal or ("." if self.geographic else decimal_mark(texts, table.grid.separator))
        bare = self._shared and not axes and not {"lat", "x"} & set(table.named)
        if bare and not any(POINT.match(self._first(fields).strip()) for fields in sample):
            _check_order(texts[1::2], table.flag_value(columns.position[0]), request)
        self._plain = not self._shared and (self.geographic or self.decimal == ".")
        self._largest = LARGEST_DEG if self.geographic else (sys.float_info.max, sys.float_info.max)

    def texts(self, fields: list[str]) -> tuple[str, str]:
        if not self._shared:
            return self._first(fields), self._second(fields)
        text = self._first(fields).strip()
        if point := POINT.fullmatch(text):
            return (point[2], point[1]) if self.geographic else (point[1], point[2])
        text = text.strip("()[] ")
        pair = re.split(r"\s*;\s*|\s*,\s+|\s+" if re.search(r"[;\s]", text) else ",", text)
        if len(pair) != 2:
            return text, ""
        return (pair[1], pair[0]) if self._longitude_first else (pair[0], pair[1])

    def __call__(self, fields: list[str]) -> tuple[float, float]:
        """Raises `ValueError` with the cause if the row has no position."""
        if self._plain:
            try:  # Most rows end here, at a third of the cost.
                one = float(self._first(fields))
                other = float(self._second(fields))
                if abs(one) <= self._largest[0] and abs(other) <= self._largest[1]:
                    return one, other
            except ValueError:
                pass
        one, other = (self._number(axis, text.strip()) for axis, text in enumerate(self.texts(fields)))
        if abs(one) > self._largest[0] or abs(other) > self._largest[1]:
            swapped = abs(other) <= 90 and abs(one) <= 180
            hint = "the two seem to be swapped" if swapped else "lengths belong under x and y"
            raise ValueError(f"latitude {one:g}, longitude {other:g} is not on Earth; {hint}")
        return one, other

    def _number(self, axis: int, text: str) -> float:
        name, sides, directions = _AXES[axis] if self.geographic else ("xy"[axis], "", "")
        try:
            return parse_angle(text, sides) if self.geographic else parse_length(text, self.decimal)
        except ValueError:
            wanted = f"of degrees {directions}" if self.geographic else f"with the decimal mark {self.decimal!r}"
            raise ValueError(f"{name} is {text!r}, not a number {wanted}" if text else f"{name} is empty") from None
