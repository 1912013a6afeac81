"""From a row's fields to its two coordinates."""

import re
import sys
from collections.abc import Callable
from operator import itemgetter

from wbba_env.files.tables.detect.columns import Columns, Sample
from wbba_env.files.tables.detect.header import Table
from wbba_env.files.tables.detect.headings import words
from wbba_env.files.tables.detect.positions import TableColumn
from wbba_env.files.tables.parse.numbers import decimal_mark, parse_angle, parse_length

# Some files count longitudes from 0 to 360.
LARGEST_DEG = (90.0, 360.0)
_WELL_KNOWN_TEXT = re.compile(r"(?:SRID=\d+;)?\s*POINT\s*Z?\s*\(\s*(\S+)\s+([^\s)]+)[^)]*\)", re.IGNORECASE)


def text_getter(column: TableColumn, joint: str = " ") -> Callable[[list[str]], str]:
    if len(column) == 1:
        return itemgetter(column[0])
    return lambda fields: joint.join([fields[i].strip() for i in column])


class Coordinates:
    """Reads the position of a row: latitude and longitude if ``geographic``, else x and y in the file's unit.

    Attributes:
        decimal: the decimal mark of x and y.
    """

    def __init__(self, table: Table, columns: Columns, sample: Sample, decimal: str | None) -> None:
        self._first, self._second = map(text_getter, columns.position)
        self._shared = columns.position[0] == columns.position[1]
        axes = [word for word in words(table.title(columns.position[0])) if word in ("lat", "lon")]
        self._longitude_first = axes == ["lon", "lat"]
        self.geographic = columns.geographic
        texts = [text for fields in sample for text in self.texts(fields)]
        if not self.geographic and any("°" in text and re.search(r"\d", text) for text in texts):
            self.geographic = True
            self._first, self._second = self._second, self._first
        self.decimal = decimal or ("." if self.geographic else decimal_mark(texts, table.grid.separator))
        self._plain = not self._shared and (self.geographic or self.decimal == ".")
        self._largest = LARGEST_DEG if self.geographic else (sys.float_info.max, sys.float_info.max)

    def texts(self, fields: list[str]) -> tuple[str, str]:
        if not self._shared:
            return self._first(fields), self._second(fields)
        text = self._first(fields).strip()
        if point := _WELL_KNOWN_TEXT.fullmatch(text):
            return (point[2], point[1]) if self.geographic else (point[1], point[2])
        pair = re.split(r"\s*;\s*|\s*,\s+|\s+" if re.search(r"[;\s]", text) else ",", text.strip("()[] "))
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
        first, second = self.texts(fields)
        try:
            if not self.geographic:
                return parse_length(first, self.decimal), parse_length(second, self.decimal)
            latitude = parse_angle(first, "NS")
            longitude = parse_angle(second, "EW")
        except ValueError:
            raise ValueError(self._cause(first.strip(), second.strip())) from None
        if abs(latitude) > LARGEST_DEG[0] or abs(longitude) > LARGEST_DEG[1]:
            swapped = abs(longitude) <= 90 and abs(latitude) <= 180
            hint = "the two seem to be swapped" if swapped else "lengths belong under x and y"
            raise ValueError(f"latitude {latitude:g}, longitude {longitude:g} is not on Earth; {hint}")
        return latitude, longitude

    def _cause(self, first: str, second: str) -> str:
        names = ("latitude", "longitude") if self.geographic else ("x", "y")
        try:
            parse_angle(first, "NS") if self.geographic else parse_length(first, self.decimal)
            name, text = names[1], second
        except ValueError:
            name, text = names[0], first
        if not text:
            return f"{name} is empty"
        if self.geographic:
            sides = "north or south" if name == names[0] else "east or west"
            return f"{name} is {text!r}, not a number of degrees {sides}"
        return f"{name} is {text!r}, not a number with the decimal mark {self.decimal!r}"
