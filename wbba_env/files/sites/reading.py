"""One macro cell cut out of a sites table and a users table: read, settle the units, find the macro, select."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import islice

import numpy as np

from wbba_env.checks import Floats, check_number
from wbba_env.files.sites.macro import find_macro
from wbba_env.files.sites.masts import SAME_MAST_M, Masts, prefer_mast_ids
from wbba_env.files.sites.projection import lengths, project
from wbba_env.files.sites.report import describe
from wbba_env.files.sites.users import Users, select_users
from wbba_env.files.tables.detect.headings import METRES_PER_UNIT, unit_of
from wbba_env.files.tables.parse.units import settle_units
from wbba_env.files.tables.points import Points, read_points
from wbba_env.files.tables.request import Request, about, counted
from wbba_env.model.config import RadioConfig

# Masts past the beams are counted this far, for the message.
_EXTRA_MASTS = 1_000
# Masts this close are more likely the sectors of one roof, each with its own position.
_SUSPICIOUSLY_NEAR_M = 10.0


def _near_another(xy: Floats) -> int:
    """How many of the small cells at ``xy`` lie close to the macro or to an earlier one."""
    masts = np.vstack([[0, 0], xy])
    return sum(bool(lengths(masts[:k] - masts[k]).min() < _SUSPICIOUSLY_NEAR_M) for k in range(1, len(masts)))


@dataclass(frozen=True)
class Deployment:
    """``cell_xy`` is (small cells, 2) in metres east and north of the macro, which comes first in ``cell_ids``."""

    cell_xy: Floats
    cell_ids: tuple[str, ...]
    users: Users | None
    report: str


def _check_unit(masts: Masts, distances_m: Floats, radius_m: float, found: bool) -> None:
    """Stop where x and y state no unit, and metres leave out all small cells, or some in a file that speaks of feet."""
    sites = masts.sites
    beyond_m = distances_m[(distances_m > radius_m) & ~masts.is_macro]
    in_feet = "ft" in map(unit_of, sites.table.headings) and (beyond_m * METRES_PER_UNIT["ft"] <= radius_m).any()
    if sites.unit_assumed and len(beyond_m) and (in_feet or not found):
        raise ValueError(
            f"x and y state no unit, and in metres {'not every' if found else 'no'} small cell lies within "
            f"{radius_m:g} m of the macro. Give --length-unit ft if they are in feet, or else --length-unit m."
        )


def _select_cells(masts: Masts, centre: int, config: RadioConfig) -> tuple[list[int], Floats, str]:
    """A row for each small cell, their positions, and a summary."""
    sites = masts.sites
    xy = project(sites.coordinates, sites.coordinates[centre], sites.geographic)
    inside = np.flatnonzero(lengths(xy) <= config.radius_m)
    others = inside[~masts.on_mast(centre, inside)]
    masts.check_tiers(centre, others)
    macros = masts.of_macros(others)
    most = config.beam_group_size + _EXTRA_MASTS
    cells = [int(rows[0]) for rows in islice(masts.grouped(others[~macros]), most)]
    _check_unit(masts, lengths(xy), config.radius_m, bool(cells))
    if len(cells) >= config.beam_group_size:
        raise ValueError(
            f"{'at least ' * (len(cells) == most)}{len(cells)} small cells lie within {config.radius_m:g} m of site "
            f"{sites.name(centre)}, but {config.beam_group_size} beams can serve at most "
            f"{config.beam_group_size - 1}.\n"
            "Lower --radius-m or raise --beam-group-size. If several are one mast, raise --merge-m."
            + ("" if sites.geographic else f" If the file is not in {sites.unit}, give --length-unit.")
        )
    parts = [
        f"the macro and {len(cells)} small cells used",
        f"{len(xy) - len(inside):,} outside the {config.radius_m:g} m radius",
    ]
    if macros.any():
        parts.append(f"{counted(int(macros.sum()), 'row of other macros')} left out")
    if merged := len(inside) - int(macros.sum()) - len(cells) - 1:
        parts.append(f"{merged:,} merged into the mast of another")
    if near := _near_another(xy[cells]):
        sites.notes.append(
            f"{counted(near, 'small cell')} within {_SUSPICIOUSLY_NEAR_M:g} m of another site "
            "(raise --merge-m if they are one mast)"
        )
    return cells, xy[cells], ", ".join(parts) + f"; the macro is {sites.name(centre)}, in row {sites.rows[centre]}"


def _check_distinct(sites: Points, users: Points) -> None:
    same_sheet = sites.request.path.samefile(users.request.path) and sites.table.sheet == users.table.sheet
    same_columns = same_sheet and sites.columns.position == users.columns.position
    if same_columns and np.isin(users.rows, sites.rows).any() and not users.request.columns:
        raise ValueError(
            f"{users.place}: the same columns would be both the sites and the users. "
            "Name those of the users with --user-sheet or --user-columns."
        )


def read_deployment(
    site_request: Request,
    user_request: Request | None,
    config: RadioConfig,
    *,
    macro: str | int | None,
    macro_tiers: Collection[str] | None,
    merge_m: float | None,
    length_unit: str | tuple[str, str] | None,
    time: str | float | None,
) -> Deployment:
    """The macro, with the other masts and the users within ``config.radius_m``, in the order of their files."""
    merge_m = SAME_MAST_M if merge_m is None else check_number("merge_m", merge_m, 0)
    tables = [read_points(request) for request in (site_request, user_request) if request]
    sites = tables[0]
    if user_request:
        _check_distinct(*tables)
    settle_units(tables, length_unit)
    with about(sites.place):
        prefer_mast_ids(sites)
        masts = Masts(sites, merge_m, [macro_tiers] if isinstance(macro_tiers, str | int) else macro_tiers)
        centre = find_macro(masts, macro)
        cells, cell_xy, summary = _select_cells(masts, centre, config)
    reports = [describe(sites, summary)]
    users = None
    if user_request:
        with about(tables[1].place):
            users = select_users(tables[1], sites.coordinates[centre], sites.name(centre), config.radius_m, time)
        reports.append(describe(tables[1], users.summary))
    return Deployment(cell_xy, tuple(map(sites.name, [centre, *cells])), users, "\n".join(reports))
