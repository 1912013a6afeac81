"""One macro cell cut out of a sites file and a users file."""

import difflib
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from wbba_env.checks import MAX_USERS, Floats, check_number
from wbba_env.files.points import Points, read_points
from wbba_env.model.config import RadioConfig

_EQUATOR_RADIUS_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3
_SAME_MAST_M = 1.0


@dataclass(frozen=True)
class Deployment:
    """Positions in metres east and north of the macro, which comes first in ``cell_ids``."""

    cell_xy: Floats
    cell_ids: tuple[str, ...]
    user_xy: Floats | None
    user_ids: tuple[str, ...] | None
    report: str


def _earth_centred(degrees: Floats) -> Floats:
    """(n, 3) in metres, for points on the WGS 84 ellipsoid."""
    latitude, longitude = np.radians(degrees).T
    normal = _EQUATOR_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    ring, height = normal * np.cos(latitude), normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), height])


def _project(coordinates: Floats, origin: Floats, geographic: bool) -> Floats:
    """Metres east and north of ``origin``. Degrees keep their straight-line distance and bearing from it."""
    if not geographic:
        return coordinates - origin
    offsets, (latitude, longitude) = (_earth_centred(coordinates) - _earth_centred(origin[None]), np.radians(origin))
    x, y, z = offsets.T
    east = y * np.cos(longitude) - x * np.sin(longitude)
    north = z * np.cos(latitude) - (x * np.cos(longitude) + y * np.sin(longitude)) * np.sin(latitude)
    distance, bearing = np.linalg.norm(offsets, axis=1), np.arctan2(east, north)
    return np.column_stack([distance * np.sin(bearing), distance * np.cos(bearing)])


def _find_macro(sites: Points, macro: str | int | None) -> int:
    if macro is None:
        if not sites.macros:
            raise ValueError(
                f"{sites.path}: no tier column calls a site macro, so name one with --macro, such as {sites.ids[0]}."
            )
        matches = sites.macros
    else:
        name = str(macro).strip()
        matches = [i for i, site in enumerate(sites.ids) if site == name]
        # A spreadsheet may have made 11581 into 11581.0, and an OpenCelliD cell goes by its last number.
        endings = (f"-{name}",) if sites.opencellid else ()
        matches = matches or [i for i, site in enumerate(sites.ids) if site == f"{name}.0" or site.endswith(endings)]
        if not matches:
            close = difflib.get_close_matches(name, sites.ids[:20_000], n=3) or sites.ids[:3]
            raise ValueError(f"{sites.path} has no site with the id {name!r}. Its ids include {', '.join(close)}.")
    offsets = _project(sites.coordinates[matches], sites.coordinates[matches[0]], sites.geographic)
    if np.hypot(*offsets.T).max() > _SAME_MAST_M:
        choices = ", ".join(f"{sites.ids[i]} (row {sites.rows[i]})" for i in matches[:5])
        raise ValueError(
            f"{sites.path}: several sites could be the macro: {choices}. Give --macro an id that only one has."
        )
    return matches[0]


def _one_per_mast(xy: Floats, candidates: list[int], within_m: float) -> list[int]:
    """Drop each candidate that lies within ``within_m`` of an earlier one that is kept."""
    kept, left = [], np.array(candidates)
    while len(left):
        kept.append(int(left[0]))
        left = left[np.hypot(*(xy[left] - xy[left[0]]).T) > within_m]
    return kept


def _summary(points: Points, used: str, outside: int, radius_m: float, *notes: str) -> str:
    parts = [f"{used} used", f"{outside:,} outside the {radius_m:g} m radius", *notes]
    if points.guessed_code_page:
        parts.append("ids read as Windows-1252 (set --encoding if they look wrong)")
    return f"{points.path.name}: {len(points.ids):,} rows; {', '.join(parts)}."


def _read_users(users: Points, sites: Points, macro: int, radius_m: float) -> tuple[Floats, tuple[str, ...], str]:
    if users.geographic != sites.geographic:
        degrees, metres = (users, sites) if users.geographic else (sites, users)
        raise ValueError(f"{degrees.path} is in degrees but {metres.path} is in metres; give both in the same form.")
    xy = _project(users.coordinates, sites.coordinates[macro], users.geographic)
    distances = np.hypot(*xy.T)
    inside = np.flatnonzero(distances <= radius_m)
    if not len(inside):
        mirrored = _project(users.coordinates[:, ::-1], sites.coordinates[macro], users.geographic)
        swapped = users.geographic and np.hypot(*mirrored.T).min() < min(distances.min() / 100, 50_000)
        raise ValueError(
            f"{users.path}: no user lies within {radius_m:g} m of site {sites.ids[macro]}; the nearest, in row "
            f"{users.rows[distances.argmin()]}, is {distances.min():,.0f} m away. "
            + (
                "Latitude and longitude seem to be swapped in one file."
                if swapped
                else "Raise --radius-m or pick another --macro."
            )
        )
    if len(inside) > MAX_USERS:
        raise ValueError(f"{users.path}: {len(inside):,} users lie within the radius, past the limit of {MAX_USERS:,}.")
    summary = _summary(users, f"{len(inside):,} users", len(xy) - len(inside), radius_m)
    return xy[inside], tuple(users.ids[i] for i in inside), summary


def read_deployment(
    sites_path: str | PathLike[str],
    users_path: str | PathLike[str] | None,
    macro: str | int | None,
    config: RadioConfig,
    encoding: str | None,
    merge_m: float | None,
) -> Deployment:
    """The macro, with the other sites and the users within ``config.radius_m``, in the order of their files."""
    sites, radius_m = read_points(Path(sites_path), "sites", encoding), config.radius_m
    centre = _find_macro(sites, macro)
    xy = _project(sites.coordinates, sites.coordinates[centre], sites.geographic)
    inside, macros = np.flatnonzero(np.hypot(*xy.T) <= radius_m).tolist(), {centre, *sites.macros}
    cells = [centre, *(i for i in inside if i not in macros)]
    notes = [f"{len(inside) - len(cells)} other macros left out"] if len(cells) < len(inside) else []
    if merge_m is not None or sites.opencellid:
        masts = _one_per_mast(xy, cells, _SAME_MAST_M if merge_m is None else check_number("merge_m", merge_m, 0))
        notes.append(f"{len(cells) - len(masts):,} merged into the mast of another")
        cells = masts
    if len(cells) > config.beam_group_size:
        raise ValueError(
            f"{sites.path}: {len(cells) - 1} small cells lie within {radius_m:g} m of site {sites.ids[centre]}, but "
            f"{config.beam_group_size} beams can serve at most {config.beam_group_size - 1}.\n"
            "Lower --radius-m or raise --beam-group-size."
        )
    report = _summary(sites, f"the macro and {len(cells) - 1} small cells", len(xy) - len(inside), radius_m, *notes)
    user_xy = user_ids = None
    if users_path is not None:
        user_xy, user_ids, summary = _read_users(
            read_points(Path(users_path), "users", encoding), sites, centre, radius_m
        )
        report += "\n" + summary
    return Deployment(xy[cells[1:]], tuple(sites.ids[i] for i in cells), user_xy, user_ids, report)
