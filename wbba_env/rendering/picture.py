"""The drawing that environments, `Network.plot` and the command line share."""

from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Circle
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D

from wbba_env.checks import Floats
from wbba_env.model.allocation import Allocation
from wbba_env.model.network import Network
from wbba_env.rendering.scene import FIGURE_INCHES, Scene

_MACRO_COLOUR = "#a8adb5"
_INK = "#222222"
_OVERSTATED = "Fewer macro users than beams: the model overstates their rates."
_SIDES = ((0, 1), (1, 0), (-1, 0), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))
_PAIRS = colormaps["tab20"](np.arange(20))
# Strong colours first, without the greys, which stand for the macro.
_PALETTE = _PAIRS[[i for i in (*range(0, 20, 2), *range(1, 20, 2)) if i not in (14, 15)]]


@lru_cache(maxsize=4096)
def _label(text: str, side: tuple[int, int]) -> Path:
    """Text as a cached outline, in points; laying out text anew would take most of a frame's time."""
    outline = TextPath((0, 0), text, size=8.5)
    vertices = np.asarray(outline.vertices)
    half = np.array([vertices[:, 0].max(), 6.5]) / 2
    return Path(vertices - half + np.multiply(side, half + 7), outline.codes)


@lru_cache(maxsize=8)
def _label_sides(stations: tuple[tuple[float, float], ...]) -> list[tuple[int, int]]:
    """For each small cell, the side on which its label hides least. Positions are in points, the macro first."""
    half = np.array([17.0, 4.0])
    sides = []
    centres = list(np.array(stations))
    sizes = [np.array([5.0, 5.0])] * len(stations)
    for station in stations[1:]:
        places = station + np.array(_SIDES) * (half + 7)
        overlap = (np.array(sizes) + half - np.abs(places[:, None] - np.array(centres))).clip(min=0)
        best = int(overlap.prod(axis=2).sum(axis=1).argmin())
        sides.append(_SIDES[best])
        centres.append(places[best])
        sizes.append(half)
    return sides


def _positions(network: Network) -> tuple[Floats, Floats]:
    if network.small_cell_positions_m is None or network.user_positions_m is None:
        raise ValueError("This network has losses but no positions, so it cannot be drawn; show it as text (ansi).")
    return np.vstack([np.zeros(2), network.small_cell_positions_m]), network.user_positions_m


def reach_m(network: Network) -> float:
    """Half the width of the picture."""
    return 1.08 * max(network.config.radius_m, *(float(np.abs(xy).max()) for xy in _positions(network)))


class Picture:
    """Axes with a fixed backdrop, and artists that `update` moves."""

    def __init__(self, ax: Axes, scene: Scene) -> None:
        network = scene.network
        reach = reach_m(network)
        self._points_per_m = 72 * min(ax.bbox.size) / ax.figure.dpi / (2 * reach)
        ax.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        ax.set(xlabel="East of the macro (m)", ylabel="North of the macro (m)")
        ax.add_patch(Circle((0, 0), network.config.radius_m, facecolor="#f5f6f8", edgecolor="#d0d3d8", zorder=0))
        self._backhaul = LineCollection([], linestyles="dashed", zorder=1)
        self._access = LineCollection([], linewidths=0.9, zorder=1)
        ax.add_collection(self._backhaul, autolim=False)
        ax.add_collection(self._access, autolim=False)
        self._users = ax.scatter([], [], linewidths=0, zorder=2)
        self._cells = ax.scatter([], [], s=75, marker="s", edgecolors=_INK, linewidths=0.8, zorder=1.5)
        macro = ax.scatter([0], [0], s=190, marker="^", color=_INK, zorder=3)
        self._deciding = ax.scatter([], [], s=230, facecolors="none", edgecolors="#e00000", linewidths=2, zorder=4)
        self._labels = PathCollection([], offset_transform=ax.transData, facecolors=_INK, linewidths=0, zorder=5)
        self._labels.set_transform(Affine2D().scale(1 / 72) + ax.figure.dpi_scale_trans)
        ax.add_collection(self._labels, autolim=False)
        self._title = ax.set_title(" ", fontsize=11)
        self._note = ax.text(0.5, 0.008, "", transform=ax.transAxes, ha="center", va="bottom", fontsize=8.5, color=_INK)
        self.moving: list[Artist] = [
            *(self._backhaul, self._access, self._cells, self._users),
            *(macro, self._deciding, self._labels, self._title, self._note),
        ]
        self._add_legend(ax, scene.deciding is not None)

    @staticmethod
    def _add_legend(ax: Axes, deciding: bool) -> None:
        colour = tuple(_PALETTE[0])
        entries: dict[str, dict[str, Any]] = {
            "macro": {"marker": "^", "color": _INK},
            "small cell: backhaul share": {"marker": "s", "color": colour, "markeredgecolor": _INK},
            "macro user": {"marker": "o", "color": _MACRO_COLOUR, "markersize": 4},
            "small-cell user": {"marker": "o", "color": colour},
            "backhaul link": {"linestyle": "--", "color": colour},
            "user being decided": {"marker": "o", "color": "#e00000", "markerfacecolor": "none", "markersize": 9},
        }
        if not deciding:
            del entries["user being decided"]
        handles = [
            Line2D([], [], label=label, linestyle=look.pop("linestyle", "none"), **look)
            for label, look in entries.items()
        ]
        ax.legend(
            handles=handles, ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.09), frameon=False, fontsize=8.5
        )

    def update(self, scene: Scene) -> None:
        cell_xy, user_xy = _positions(scene.network)
        allocation = scene.allocation
        small = np.arange(1, len(cell_xy))
        colours = np.vstack([to_rgba_array(_MACRO_COLOUR), _PALETTE[(small - 1) % len(_PALETTE)]])
        serving = allocation.association if allocation else np.zeros(len(user_xy), int)
        beta = allocation.beta if allocation else np.zeros(len(small))
        offloaded = np.flatnonzero(serving)
        fed = small[beta > 0]
        self._backhaul.set_segments([cell_xy[[0, j]] for j in fed])
        self._backhaul.set(color=colours[fed], linewidth=0.6 + 4 * beta[fed - 1] if len(fed) else 1, alpha=0.55)
        self._access.set_segments([np.array([cell_xy[serving[k]], user_xy[k]]) for k in offloaded])
        self._access.set(color=colours[serving[offloaded]])
        self._users.set(offsets=user_xy, facecolor=colours[serving], sizes=np.where(serving, 42, 14))
        self._cells.set(offsets=cell_xy[1:], facecolor=colours[1:])
        self._deciding.set_offsets(user_xy[[] if scene.deciding is None else [scene.deciding]])
        texts = [f"{j}: {beta[j - 1]:.0%}" if beta[j - 1] else str(j) for j in small]
        for j in np.flatnonzero(scene.network.power_dbm == -np.inf):
            texts[j] += ": off"
        sides = _label_sides(tuple(map(tuple, cell_xy * self._points_per_m)))
        self._labels.set_paths(list(map(_label, texts, sides)))
        self._labels.set_offsets(cell_xy[1:])
        self._title.set_text(scene.title)
        self._note.set_text(_OVERSTATED if scene.overstates_rates else "")


def plot(network: Network, allocation: Allocation | None, ax: Axes | None) -> Axes:
    """Draw on ``ax``, or on a new pyplot figure."""
    _positions(network)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=FIGURE_INCHES, layout="constrained").subplots()
    scene = Scene(network, allocation)
    Picture(ax, scene).update(scene)
    return ax
