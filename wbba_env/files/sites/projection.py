"""From a table's coordinates to metres around the macro."""

import numpy as np

from wbba_env.checks import Floats

_EQUATOR_RADIUS_M = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3


def _earth_centred(degrees: Floats) -> Floats:
    """(n, 3) in metres, for points on the WGS 84 ellipsoid."""
    latitude, longitude = np.radians(degrees).T
    normal = _EQUATOR_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    ring = normal * np.cos(latitude)
    height = normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), height])


def project(coordinates: Floats, origin: Floats, geographic: bool) -> Floats:
    """(n, 2) metres east and north of ``origin``. Degrees keep their straight-line distance and bearing from it."""
    if not geographic:
        return coordinates - origin
    offsets = _earth_centred(coordinates) - _earth_centred(origin[None])
    latitude, longitude = np.radians(origin)
    x, y, z = offsets.T
    east = y * np.cos(longitude) - x * np.sin(longitude)
    north = z * np.cos(latitude) - (x * np.cos(longitude) + y * np.sin(longitude)) * np.sin(latitude)
    distance = np.linalg.norm(offsets, axis=1)
    bearing = np.arctan2(east, north)
    return np.column_stack([distance * np.sin(bearing), distance * np.cos(bearing)])


def lengths(xy: Floats) -> Floats:
    """(n,) from (n, 2)."""
    return np.hypot(xy[:, 0], xy[:, 1])
