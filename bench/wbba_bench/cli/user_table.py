"""The table of ``wbba solve --out``, with one row for each user."""

import csv
import io
from pathlib import Path
from typing import Any

from wbba_bench.report.escaping import csv_text
from wbba_env import Allocation, Network
from wbba_env.files.storage.atomic import replacing, write_text
from wbba_env.rendering.scene import printable

FORMAT_VERSION = 1
# Endings that promise a format which is not written. Any ending but these, .xlsx and .tsv gets CSV.
_OTHER_FORMATS = (
    *(".xls", ".xlsb", ".xlsm", ".ods", ".json", ".geojson", ".xml", ".html", ".tex", ".pdf", ".png", ".svg"),
    *(".npy", ".npz", ".mat", ".h5", ".hdf5", ".pkl", ".parquet", ".feather", ".zip", ".gz", ".bz2", ".xz"),
)


def check_table_name(path: Path) -> None:
    if path.suffix.lower() in _OTHER_FORMATS:
        raise ValueError(
            f"--out cannot write {path.suffix} files. Name a .csv, .tsv or .xlsx file; --json prints JSON."
        )


def _rows(network: Network, result: Allocation) -> list[dict[str, Any]]:
    positions = (
        [(None, None)] * network.num_users if network.user_positions_m is None else network.user_positions_m.tolist()
    )
    cell_ids = network.cell_ids
    columns = zip(network.user_ids, result.association.tolist(), result.rates.tolist(), positions, strict=True)
    return [
        {
            "user_id": user,
            "cell": j,
            "cell_id": cell_ids[j],
            "rate": rate,
            "x_m": x,
            "y_m": y,
            "format_version": FORMAT_VERSION,
        }
        for user, j, rate, (x, y) in columns
    ]


def _write_workbook(path: Path, rows: list[dict[str, Any]]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("users")

    def as_cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, printable(value))
        cell.data_type = "s"  # An id that starts with = is no formula.
        return cell

    sheet.append(list(rows[0]))
    for row in rows:
        sheet.append([as_cell(value) for value in row.values()])
    with replacing(path) as stream:
        workbook.save(stream)


def write_table(path: Path, network: Network, result: Allocation) -> None:
    """Write the format that the name's ending stands for."""
    rows = _rows(network, result)
    if path.suffix.lower() == ".xlsx":
        _write_workbook(path, rows)
        return
    text = csv_text(rows)
    if path.suffix.lower() == ".tsv":
        tabbed = io.StringIO()
        csv.writer(tabbed, delimiter="\t", lineterminator="\n").writerows(csv.reader(io.StringIO(text)))
        text = tabbed.getvalue()
    # The byte-order mark makes Excel read ids that are not ASCII correctly.
    write_text(path, text if text.isascii() else "\ufeff" + text)
