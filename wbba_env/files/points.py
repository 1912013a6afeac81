"""Named positions from a table of sites or users."""

import math
import re
import unicodedata
from array import array
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import NoReturn

import numpy as np

from wbba_env.checks import Floats
from wbba_env.files.tables import HEADER_ROWS, Table

_OPENCELLID = "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal"
_RADIOS = ("GSM", "UMTS", "LTE", "NR", "CDMA", "NBIOT")
# Matched against a heading in lower case, with everything but letters and digits removed.
_COORDINATES = {
    "latitude": re.compile(r"(site|user|gps)?lat(itude)?(deg|degrees|dd|wgs84)?"),
    "longitude": re.compile(r"(site|user|gps)?(lon|long|lng|longitude)(deg|degrees|dd|wgs84)?"),
    "x": re.compile(r"(pos)?(x|easting)(pos|coord)?(m|metres|meters)?"),
    "y": re.compile(r"(pos)?(y|northing)(pos|coord)?(m|metres|meters)?"),
}
# In order of preference.
_IDS = {
    "sites": ("siteid", "id", "site", "stationid", "bsid", "cellid", "cell", "sitename", "name"),
    "users": ("userid", "id", "user", "ueid", "ue", "username", "name"),
}
_TIERS, _MACRO = ("tier", "sitetype", "celltype", "type"), ("macro", "macrocell", "macrobs", "mbs")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


@dataclass
class Points:
    """The data rows of a file.

    Attributes:
        coordinates: (n, 2) latitude and longitude if ``geographic``, else x and y in metres.
        ids: from the id column, else 1, 2, ... In OpenCelliD exports, mcc-net-area-cell.
        rows: each point's row number in the file.
        macros: the points that a tier column calls macro.
    """

    path: Path
    geographic: bool
    opencellid: bool
    coordinates: Floats
    ids: list[str]
    rows: "array[int]"
    macros: list[int]
    guessed_code_page: bool


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading).lower())


def _find_coordinates(fields: list[str]) -> dict[str, list[int]]:
    """The columns of latitude and longitude, else those of x and y, else nothing."""
    keys = [_key(field) for field in fields]
    found = {
        name: [i for i, key in enumerate(keys) if pattern.fullmatch(key)] for name, pattern in _COORDINATES.items()
    }
    for pair in (("latitude", "longitude"), ("x", "y")):
        if all(found[name] for name in pair):
            return {name: found[name] for name in pair}
    return {}


def _is_bare_opencellid(fields: list[str]) -> bool:
    return len(fields) >= 14 and fields[0].strip().upper() in _RADIOS


class _Numbers:
    """Parses coordinates that ``float`` refuses, and stops where a comma or a point could group thousands."""

    def __init__(self, table: Table, geographic: bool) -> None:
        self.table, self.geographic = table, geographic
        self.marks: set[str] = set()

    def fail(self, row: int, cause: str) -> NoReturn:
        raise ValueError(f"{self.table.path}, row {row}: {cause}")

    def parse(self, fields: list[str], column: int, name: str, row: int) -> float:
        raw = self.table.text(fields[column]) if column < len(fields) else ""
        text = unicodedata.normalize("NFKC", raw).replace("\N{MINUS SIGN}", "-").rstrip("°")
        if not text:
            self.fail(row, f"{name} is empty. Fill it in or delete the row.")
        if not self.geographic:
            self.marks |= set(text) & {",", "."}
            if len(self.marks) > 1 or (self.table.separator in ("", ",") and _GROUPED.fullmatch(text)):
                self.fail(
                    row, f"{name} is {raw!r}, where a mark may group thousands. Use one decimal mark and no grouping."
                )
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or "_" in text:
            self.fail(row, f"{name} is {raw!r}, not a number of {'decimal degrees' if self.geographic else 'metres'}.")
        return value


def read_points(path: Path, kind: str, encoding: str | None) -> Points:
    """Read a file of ``sites`` or ``users``."""
    table = Table(path, lambda fields: _is_bare_opencellid(fields) or bool(_find_coordinates(fields)), encoding)
    rows = iter(table)
    if (first := next(rows, None)) is None:
        raise ValueError(
            f"{path}: none of the first {HEADER_ROWS} rows names two coordinate columns (latitude and longitude, "
            f"or x_m and y_m). "
            + (f"It starts with {table.first_line[:80]!r}." if table.first_line else "It is empty.")
        )
    header = [table.text(field) for field in first[1]]
    if _is_bare_opencellid(header):
        header, rows = _OPENCELLID.split(","), chain([first], rows)
    keys, found = [_key(field) for field in header], _find_coordinates(header)
    numbers = _Numbers(table, geographic="latitude" in found)
    for name, columns in found.items():
        if len(columns) > 1:
            numbers.fail(first[0], f"{' and '.join(header[i] for i in columns)} could each be the {name}; rename one.")
    (a_name, [a]), (b_name, [b]) = found.items()
    cell_key = [keys.index(key) for key in ("mcc", "net", "area", "cell") if key in keys]
    opencellid = kind == "sites" and len(cell_key) == 4
    id_columns = cell_key if opencellid else [keys.index(key) for key in _IDS[kind] if key in keys][:1]
    tier = next((keys.index(key) for key in _TIERS if key in keys), None)

    values, numbered, ids, macros, width = array("d"), array("q"), list[str](), [], len(header)
    geographic = numbers.geographic
    for row, fields in rows:
        if len(fields) != width:
            if any(field.strip() for field in fields[width:]) and not fields[0].startswith("#"):
                numbers.fail(
                    row,
                    f"{len(fields)} fields under {width} headings. Put quotes around text that holds the separator.",
                )
            fields = (fields + [""] * width)[:width]
        try:
            point = (float(fields[a]), float(fields[b])) if geographic else (math.nan, 0.0)
        except ValueError:
            point = math.nan, 0.0
        if not math.isfinite(point[0] + point[1]):
            comment = fields[0].startswith("#") and not any(char.isdigit() for char in fields[max(a, b)])
            if comment or not any(map(table.text, fields)) or [_key(fields[a]), _key(fields[b])] == [keys[a], keys[b]]:
                continue
            point = numbers.parse(fields, a, a_name, row), numbers.parse(fields, b, b_name, row)
        if tier is not None and _key(fields[tier]) in _MACRO:
            macros.append(len(ids))
        name = "-".join([fields[i].strip() for i in id_columns])
        ids.append((name if name.isascii() else table.text(name)) or str(len(ids) + 1))
        values.extend(point)
        numbered.append(row)
    if not ids:
        raise ValueError(f"{path} has a header but no {kind}.")
    points = Points(
        path, geographic, opencellid, np.array(values).reshape(-1, 2), ids, numbered, macros, table.guessed_code_page
    )
    _check_range(points, bare_xy=(keys[a], keys[b]) == ("x", "y") and kind == "sites")
    return points


def _check_range(points: Points, bare_xy: bool) -> None:
    size = np.abs(points.coordinates)
    if not points.geographic:
        if bare_xy and (size <= 180).all() and 0 < np.ptp(points.coordinates, axis=0).max() < 2:
            raise ValueError(
                f"{points.path}: all sites lie within 2 m, so x and y look like degrees. Name the columns lon and lat, "
                "or x_m and y_m if they are metres."
            )
        return
    if len(wrong := np.flatnonzero((size[:, 0] > 90) | (size[:, 1] > 360))):
        latitude, longitude = points.coordinates[wrong[0]]
        swapped = abs(longitude) <= 90 and abs(latitude) <= 180
        raise ValueError(
            f"{points.path}, row {points.rows[wrong[0]]}: latitude {latitude:g}, longitude {longitude:g} "
            "is not on Earth. "
            + (
                "Latitude and longitude seem to be swapped."
                if swapped
                else "Use decimal degrees, or name metres x_m and y_m."
            )
        )
