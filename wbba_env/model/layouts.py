"""Where users are drawn."""

from dataclasses import dataclass

from wbba_env.checks import check_choice, check_number


@dataclass(frozen=True)
class Hotspots:
    """Each user lies, with probability ``fraction``, within ``radius_m`` of a random small cell."""

    fraction: float = 2 / 3
    radius_m: float = 40.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "fraction", check_number("fraction", self.fraction, 0, 1))
        object.__setattr__(self, "radius_m", check_number("radius_m", self.radius_m, 0, 1e6))


LAYOUTS = {"uniform": Hotspots(fraction=0.0), "hotspot": Hotspots()}


def check_layout(layout: str | Hotspots) -> Hotspots:
    """Resolve a layout's name. Uniform users are hotspots that attract nobody."""
    return layout if isinstance(layout, Hotspots) else LAYOUTS[check_choice("layout", layout, LAYOUTS)]
