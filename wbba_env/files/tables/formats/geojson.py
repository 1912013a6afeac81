"""GeoJSON points, and plain lists of JSON records. A row is a feature or a record, counted from 1."""

import json
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

from wbba_env.files.tables.formats import grid
from wbba_env.files.tables.formats.foreign import GDAL
from wbba_env.files.tables.formats.grid import Grid, Opener, Row, check_rows, read_whole
from wbba_env.files.tables.formats.text import as_western

# More properties than any register has; it bounds the cost of a row.
_MOST_COLUMNS = 1_000
_GEOMETRY = ("geometry longitude", "geometry latitude")
# WGS 84, and the datums of Europe, North America, Australia, Brazil, China and Japan that stay within metres of it.
_IN_DEGREES = re.compile(r"CRS:?84|\b(4326|4979|4258|4269|4283|7844|4674|4490|6668)\b")
# A string, which stays, or a comment.
_COMMENT = re.compile(r"""("[^"\\]*+(?:\\.[^"\\]*+)*+"?)|(?://|#)[^\r\n]*|/\*.*?(?:\*/|\Z)""", re.DOTALL)
_BETWEEN_DOCUMENTS = re.compile(r"[\s\x1e]*")


def without_comments(text: str) -> str:
    return _COMMENT.sub(r"\1", text) if re.search(r'(?<!:)//|/\*|(?<!")#', text) else text


def _documents(opener: Opener, encoding: str, notes: set[str]) -> list[Any]:
    """The file's one JSON document, or one for each line. Numbers stay text, as in any other table."""
    with opener() as stream:
        text = as_western(read_whole(stream, grid.MAX_DOCUMENT_BYTES).decode(encoding, "surrogateescape"), notes)
    text = without_comments(text)
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    documents = []
    end = 0
    while (start := _BETWEEN_DOCUMENTS.match(text, end).end()) < len(text):  # type: ignore[union-attr]
        try:
            document, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            raise ValueError(f"its JSON is damaged or cut short: {error}.") from None
        documents.append(document)
    return documents


def _records(document: Any) -> list[Any]:
    if not isinstance(document, dict):
        return document if isinstance(document, list) else [document]
    if document.get("crs") and not _IN_DEGREES.search(str(document["crs"])):
        raise ValueError(f"its crs is not longitude and latitude; {GDAL}.")
    if isinstance(document.get("features"), list):
        return list(document["features"])
    lists = [value for value in document.values() if isinstance(value, list) and value and isinstance(value[0], dict)]
    return lists[0] if len(lists) == 1 else [document]


def _is_feature(record: Any) -> bool:
    return isinstance(record, dict) and (record.get("type") == "Feature" or {"geometry", "properties"} <= set(record))


def _values(record: Any) -> dict[str, Any] | str:
    """A record's values by heading, or why it has no position."""
    if not isinstance(record, dict):
        return "it is not a JSON object"
    if not _is_feature(record):
        return record if any(isinstance(value, str) and value for value in record.values()) else "it holds no values"
    geometry = record.get("geometry")
    if not isinstance(geometry, dict):
        return "it has no geometry"
    point = geometry.get("coordinates")
    if geometry.get("type") == "MultiPoint" and isinstance(point, list) and len(point) == 1:
        point = point[0]
    elif geometry.get("type") != "Point":
        return f"its geometry is a {geometry.get('type')}, not a Point"
    values = dict(record["properties"]) if isinstance(record.get("properties"), dict) else {}
    if "id" in record:
        values["feature id" if "id" in map(str.lower, values) else "id"] = record["id"]
    return values | dict(zip(_GEOMETRY, point if isinstance(point, list) else (), strict=False))


def _text(value: Any) -> str:
    return value if isinstance(value, str) else "" if value is None else json.dumps(value).replace('"', "")


def _rows(records: list[dict[str, Any] | str], headings: list[str], first: int) -> Iterator[Row]:
    for number, values in enumerate(records, 1):
        yield number, values if isinstance(values, str) else [_text(values.get(name)) for name in headings]


def json_grids(opener: Opener, encoding: str) -> Iterator[Grid]:
    notes: set[str] = set()
    records = [record for document in _documents(opener, encoding, notes) for record in _records(document)]
    check_rows(len(records))
    features = not records or any(map(_is_feature, records))
    for index, record in enumerate(records):
        records[index] = _values(record)
    names = dict.fromkeys(_GEOMETRY if features else ())
    names |= {name: None for values in records if isinstance(values, dict) for name in values}
    headings = list(islice(names, _MOST_COLUMNS))
    roles = {"lon": 1, "lat": 2} if features else {}
    yield Grid([headings], partial(_rows, records, headings), roles=roles, records=True, notes=notes)
