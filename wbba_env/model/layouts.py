"""Where users are drawn."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from wbba_env.checks import check_choice, check_dataclass, check_number


@dataclass(frozen=True)
class Hotspots:
    """A layout in which users gather around the small cells. The others are uniform in the macro's disc.

    Args:
        fraction: the chance that a user lies near a random small cell; 2/3 by default.
        radius_m: how near; 40 m by default.
    """

    fraction: float = 2 / 3
    radius_m: float = 40.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "fraction", check_number("fraction", self.fraction, 0, 1))
        object.__setattr__(self, "radius_m", check_number("radius_m", self.radius_m, 0, 1e6))


LAYOUTS = {"uniform": Hotspots(fraction=0.0), "hotspot": Hotspots()}


LayoutLike = str | Hotspots | Mapping[str, Any]


def check_layout(layout: LayoutLike) -> Hotspots:
    """Resolve a layout's name or dictionary. Uniform users are hotspots that attract nobody."""
    if isinstance(layout, Hotspots | Mapping):
        return check_dataclass("layout", layout, Hotspots)
    return LAYOUTS[check_choice("layout", layout, LAYOUTS)]
