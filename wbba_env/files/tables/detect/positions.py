"""Which columns hold the position, judged by their headings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from wbba_env.files.tables.detect.headings import Axis, axis_of, holds_both_axes, letters, words

# One column, or several whose texts are joined: degrees, minutes and seconds, or a date and a time.
TableColumn = tuple[int, ...]
SYSTEMS = (("lat", "lon"), ("x", "y"))
# How well a heading fits a kind of table.
CLEAR, UNCLEAR, OTHERS = range(3)
# A point as well-known text or as GeoJSON, which both put the longitude first; and two numbers in an unknown order.
POINT = re.compile(
    r"(?i)(?:(?:SRID=\d+;)?\s*POINT\s*Z?\s*\(|\{.*coordinates\W{1,4}\[)\s*([^\s,[]+)[\s,]+([^\s,)\]]+).*[)}]"
)
_PAIR = re.compile(r"[([]?\s*[-+]?\d+\.\d+\s*[,; ]\s*[-+]?\d+\.\d+\s*[)\]]?")


@dataclass(frozen=True)
class Candidates:
    """The best columns for each axis of one system, and the worse of the two axes' fits."""

    system: tuple[str, str]
    columns: tuple[list[TableColumn], list[TableColumn]]
    fit: int


def _fit(axis: Axis, kind: str) -> int:
    if axis.owners and kind not in axis.owners:
        return OTHERS
    return CLEAR if axis.plain and len(axis.owners) < 2 else UNCLEAR


def _with_parts(index: int, axes: dict[int, Axis]) -> TableColumn:
    """A column of degrees, followed by any that hold its minutes, seconds and hemisphere."""
    own = axes[index]
    parts = {axis.part: i for i, axis in axes.items() if axis.owners == own.owners and axis.plain == own.plain}
    finer = ("min", "sec") if "min" in parts and (own.part == "deg" or ("sec" in parts and "deg" not in parts)) else ()
    sided = finer or "min" not in parts
    return (index, *(parts[part] for part in (*finer, "side") if part in parts and sided))


def _best(headings: list[str], name: str, kind: str) -> tuple[list[TableColumn], int] | None:
    axes = {i: axis for i, heading in enumerate(headings) if (axis := axis_of(heading)) and axis.name == name}
    fits = {_with_parts(i, axes): _fit(axis, kind) for i, axis in axes.items() if axis.part in (None, "deg")}
    if not fits:
        return None
    best = [column for column, fit in fits.items() if fit == min(fits.values())]
    # Registers often give an angle both whole and in parts.
    return [column for column in best if len(column) < 3] or best, min(fits.values())


def position_candidates(headings: list[str], kind: str, rows: Sequence[list[str]] = ()) -> Candidates | None:
    """The system whose headings fit best, or degrees if both do; else the columns with whole points in ``rows``."""
    found = []
    for system in SYSTEMS:
        first, second = (_best(headings, name, kind) for name in system)
        if first and second:
            found.append(Candidates(system, (first[0], second[0]), max(first[1], second[1])))
    if found or sum(map(bool, headings)) < 2:  # Alone in its row, a heading is a title.
        return min(found, key=lambda candidates: candidates.fit, default=None)
    points: list[TableColumn] = [(i,) for i, heading in enumerate(headings) if holds_both_axes(heading)]
    for form in (POINT, _PAIR):
        holders = {i for row in rows for i, text in enumerate(row[: len(headings)]) if form.fullmatch(text.strip())}
        points = points or [(i,) for i in sorted(holders) if headings[i] and not form.match(headings[i])]
    return Candidates(SYSTEMS[0], (points, points), CLEAR) if points else None


def coordinate_pairs(headings: list[str]) -> list[dict[str, int]]:
    """Every pair of columns that could be a user's position, as a wide trace has one for each user."""
    if not (best := position_candidates(headings, "user")):
        return []
    axes = {i: axis for i, heading in enumerate(headings) if (axis := axis_of(heading)) and axis.part in (None, "deg")}
    own = [i for i, axis in axes.items() if _fit(axis, "user") <= max(best.fit, UNCLEAR)]
    own.sort(key=lambda i: [word.zfill(9) for word in words(headings[i]) if word not in best.system])
    firsts, seconds = ([i for i in own if axes[i].name == name] for name in best.system)
    return [dict(zip(best.system, pair, strict=True)) for pair in zip(firsts, seconds, strict=False)]


def named_column(headings: list[str], name: str | int) -> TableColumn | None:
    """The column that a user names by heading or by position from 1. ``a+b`` joins two."""
    if isinstance(name, int):
        return (name - 1,) if name <= len(headings) else None
    for spelling in (str, letters):
        matches = [i for i, heading in enumerate(headings) if spelling(heading) == spelling(name) != ""]
        if len(matches) > 1:
            raise ValueError(f"{len(matches)} columns have the heading {name}; name one by its position, from 1.")
        if matches:
            return (matches[0],)
    if "+" not in name:
        return None
    parts = [named_column(headings, int(part) or part if part.isdecimal() else part) for part in name.split("+")]
    return None if None in parts else tuple(part[0] for part in parts if part)
