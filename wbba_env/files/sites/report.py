"""What was read from a table, in words."""

from wbba_env.files.tables.points import Points
from wbba_env.files.tables.request import counted, listed

_UNIT_NAMES = {"deg": "degrees", "m": "metres", "km": "kilometres", "ft": "feet", "yd": "yards", "mi": "miles"}


def describe(points: Points, summary: str) -> str:
    """A line with the rows used, one with the columns taken and, if there are any, one with the rows left out."""
    table = points.table
    columns = points.columns
    name = points.request.path.name + (f", sheet {table.sheet}" if table.sheet else "")
    unit = _UNIT_NAMES.get(points.unit or "", points.unit)
    taken = [
        f"position: {' and '.join(dict.fromkeys(map(table.title, columns.position)))}, in {unit}",
        f"id: {table.title(columns.id) or 'none, so rows are numbered from 1'}",
        f"tier: {table.title(columns.tier) or 'none'}"
        if points.request.kind == "site"
        else f"time: {table.title(columns.time) or 'none'}",
    ]
    lines = [
        f"{name}: {counted(len(points.rows), 'row')}; {summary}.",
        "  " + "; ".join([*taken, *points.notes, *table.notes, *sorted(table.grid.notes)]) + ".",
    ]
    left_out = [
        f"{counted(len(rows), kind)} (row {listed([str(row) for row in rows[:6]])})"
        for kind, rows in points.left_out.items()
        if rows
    ]
    if left_out:
        lines.append(f"  left out: {'; '.join(left_out)}.")
    return "\n".join(lines)
