"""The rows of a table that hold data, with a count of those that do not."""

from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import numpy as np

from wbba_env.checks import Floats, Ints
from wbba_env.files.tables.detect.columns import Columns, choose_columns
from wbba_env.files.tables.detect.header import Table
from wbba_env.files.tables.detect.headings import is_total, kind_named, unit_of
from wbba_env.files.tables.detect.other_rows import BLANK, COMMENT, TOTALS, OtherRows, fitted
from wbba_env.files.tables.detect.sheets import find_table
from wbba_env.files.tables.detect.wide import one_user_a_row
from wbba_env.files.tables.parse.coordinates import Coordinates, text_getter
from wbba_env.files.tables.parse.times import Clock
from wbba_env.files.tables.request import Request, about, counted

# The rows from which columns, the decimal mark and the meaning of # are judged.
SAMPLE_ROWS = 2_000
_BAD = "bad row"


@dataclass(kw_only=True)
class Points:
    """The data rows of a table. The lists of texts are empty where the table has no such column.

    Attributes:
        coordinates: (n, 2) latitude and longitude if ``geographic``, else x and y.
        captions: each column's heading, with its cell in any row of units.
        unit: that of the coordinates in the file, if it is known; ``unit_assumed`` if nothing states it.
        rows: (n,) each point's row number in the file.
        places: (n,) each point's place among the data rows, from 1, bad rows included.
        left_out: for each kind of row that gave no point, the row numbers.
        notes: for the report.
        parsed_times: the way in which ``times`` are written and their microseconds, once they have been read.
    """

    request: Request
    table: Table
    place: str
    columns: Columns
    geographic: bool
    captions: list[str]
    unit: str | None
    unit_assumed: bool = False
    coordinates: Floats
    rows: Ints
    places: Ints
    ids: list[str]
    tiers: list[str]
    times: list[str]
    left_out: dict[str, list[int]]
    notes: list[str] = field(default_factory=list)
    parsed_times: tuple[Clock | None, Ints] | None = None

    def fields(self) -> Iterator[list[str]]:
        """Every point's whole row, read from the file again."""
        wanted = set(self.rows.tolist())
        for number, fields in self.table.rows():
            if number in wanted and isinstance(fields, list):
                yield fitted(fields, len(self.captions))

    @cached_property
    def sample(self) -> list[tuple[str, ...]]:
        """Each column's texts in the first rows."""
        return list(zip(*(map(str.strip, fields) for fields in islice(self.fields(), SAMPLE_ROWS)), strict=True))

    def take_ids(self, column: int) -> None:
        self.columns = replace(self.columns, id=(column,))
        self.ids = [fields[column].strip() for fields in self.fields()]

    def name(self, index: int) -> str:
        """A point's id, or else its place."""
        return (self.ids[index] if self.ids else "") or str(self.places[index])

    def reject(self, indices: Ints, cause: str) -> None:
        """Stop at the first of these points, or leave them all out if the user allows it."""
        if len(indices):
            _check_skipping(self.request, int(self.rows[indices[0]]), cause)
            self.drop(indices, _BAD)

    def drop(self, indices: Ints, kind: str) -> None:
        self.left_out[kind] = sorted(self.left_out.get(kind, []) + self.rows[indices].tolist())
        kept = np.delete(np.arange(len(self.rows)), indices)
        if not len(kept):
            raise ValueError(f"no {self.request.kind} is left without its {counted(len(indices), kind)}.")
        self.parsed_times = None
        for name in ("coordinates", "rows", "places"):
            setattr(self, name, getattr(self, name)[kept])
        for name in ("ids", "tiers", "times"):
            if texts := getattr(self, name):
                setattr(self, name, [texts[i] for i in kept])


def _check_skipping(request: Request, row: int, cause: str) -> None:
    if not request.skip_bad:
        raise ValueError(f"row {row}: {cause}. Correct the row, or leave such rows out with --skip-bad.")


def _stated_unit(captions: list[str], columns: Columns) -> str | None:
    stated = [captions[column[0]].strip() for column in columns.position]
    units = set(map(unit_of, stated)) - {None}
    if len(units) > 1:
        raise ValueError(f"{' and '.join(stated)} have different units; convert one of them.")
    return units.pop() if units else None


def _collect(table: Table, request: Request, place: str) -> Points:
    width = len(table.headings)
    sample = [fitted(fields, width) for _, fields in islice(table.rows(), SAMPLE_ROWS) if isinstance(fields, list)]
    columns = choose_columns(table, sample, request)
    others = OtherRows(table, columns, sample)
    data = [fields for fields in sample if not others.is_comment(fields)]
    position = Coordinates(table, columns, data, request)
    texts: dict[str, list[str]] = {"id": [], "tier": [], "time": []}
    getters = {role: text_getter(getattr(columns, role), "-" if role == "id" else " ") for role in texts}
    wanted = [(texts[role].append, getters[role]) for role in texts if getattr(columns, role)]
    values = array("d")
    rows = array("q")
    places = array("q")
    left_out: dict[str, list[int]] = defaultdict(list)
    first_fault = ""
    for number, raw in table.rows():
        try:
            if isinstance(raw, str):
                raise ValueError(raw)
            if others.is_comment(raw):
                left_out[COMMENT].append(number)
                continue
            fields = others.as_data(raw)
            values.extend(position(fields))
        except ValueError as cause:
            kind = None if isinstance(raw, str) else others.kind_of(number, raw, before_data=not rows)
            if kind is None:
                misread = table.grid.notes and not str(cause).isascii()
                _check_skipping(request, number, f"{cause}{' (if that looks wrong, set --encoding)' * bool(misread)}")
                first_fault = first_fault or f" In row {number}, {cause}."
            if kind != BLANK:
                left_out[kind or _BAD].append(number)
            continue
        rows.append(number)
        places.append(len(rows) + len(left_out[_BAD]))
        for add, get in wanted:
            add(get(fields).strip())
    if not rows:
        raise ValueError(f"it has a header but no {request.kind}s.{first_fault}")
    captions = [f"{heading} {unit}" for heading, unit in zip(table.headings, others.units, strict=True)]
    return Points(
        request=request,
        table=table,
        place=place,
        columns=columns,
        geographic=position.geographic,
        captions=captions,
        unit="deg" if position.geographic else _stated_unit(captions, columns),
        coordinates=np.array(values).reshape(-1, 2),
        rows=np.array(rows),
        places=np.array(places),
        ids=texts["id"],
        tiers=texts["tier"],
        times=texts["time"],
        left_out=left_out,
        notes=["decimal comma"] if position.decimal == "," else [],
    )


def _reject_totals(points: Points) -> None:
    """A last row without an id of its own, whose coordinates are the sum or the mean of those above it."""
    above = points.coordinates[:-1]
    if len(above) < 2 or not points.ids or not points.ids[-2] or (points.ids[-1] and not is_total(points.ids[-1])):
        return
    if any(np.allclose(points.coordinates[-1], total, rtol=1e-6) for total in (above.sum(0), above.mean(0))):
        points.reject(np.array([len(above)]), TOTALS)


def _drop_other_kind(points: Points) -> None:
    """A simulator may list its sites and its users in one table, with a column that tells them apart."""
    kinds = {word: kind_named(word) for word in set(points.tiers)}
    if {"site", "user"} <= set(kinds.values()):
        other = "user" if points.request.kind == "site" else "site"
        points.drop(np.flatnonzero([kinds[word] == other for word in points.tiers]), f"row of {other}s")


def read_points(request: Request) -> Points:
    with about(request.path):
        table = find_table(request)
    place = f"{request.path}, sheet {table.sheet}" if table.sheet else str(request.path)
    with about(place):
        points = _collect(one_user_a_row(table) if request.kind == "user" else table, request, place)
        _reject_totals(points)
        _drop_other_kind(points)
    return points
