"""The suite's figure: a panel for each task, and in it a line for each shift."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from wbba_baselines.styles import AGENT_COLOUR, PAGE_WIDTH
from wbba_bench.report.escaping import for_plot
from wbba_bench.report.plots import as_png

Rows = Sequence[Mapping[str, Any]]
# The first two columns each stand for several policies, so they take no policy's colour.
_LOOKS = (("#777777", "o"), ("#B5651D", "s"), (AGENT_COLOUR, "p"), ("#AA4499", "^"), ("#6699CC", "v"), ("#661100", "P"))
_ACROSS = 2
# Lower scores are drawn at the edge, so that the range that matters keeps its room.
_LOWEST = -0.25
# Of the distance between two shifts, the part that a shift's marks take.
_SPREAD = 0.5


def _draw_task(ax: Axes, rows: Rows, looks: Mapping[str, tuple[str, str]]) -> None:
    for offset, (column, (colour, marker)) in enumerate(looks.items()):
        for place, row in enumerate(rows):
            estimate = row["scores"].get(column)
            if estimate is None or estimate["score"] is None:
                continue
            y = place + _SPREAD * (offset / (len(looks) - 1) - 0.5)
            face = "white" if estimate["knows_later_users"] else colour
            shape = "<" if estimate["score"] < _LOWEST else marker
            ax.plot([max(bound, _LOWEST) for bound in estimate["interval"]], [y, y], color=colour)
            ax.plot(max(estimate["score"], _LOWEST), y, marker=shape, color=colour, markerfacecolor=face, markersize=5)
    for anchor in (0, 1):
        ax.axvline(anchor, color="black", linewidth=0.8)
    for place in range(len(rows) - 1):
        ax.axhline(place + 0.5, color="0.9", linewidth=0.8)
    ax.set_yticks(range(len(rows)), [row["shift"] for row in rows])
    ax.set(title=rows[0]["task"], ylim=(len(rows) - 0.5, -0.5), xlim=(_LOWEST - 0.04, max(ax.get_xlim()[1], 1.05)))
    ax.set_xlabel(f"Score (SINR 0, {rows[0]['ceiling']} 1)")
    ax.grid(axis="x", alpha=0.3)


def draw_suite(title: str, rows: Rows, columns: Sequence[str]) -> bytes:
    looks = dict(zip(columns, itertools.cycle(_LOOKS), strict=False))
    tasks = [list(group) for _, group in itertools.groupby(rows, key=lambda row: row["task"])]
    across = min(len(tasks), _ACROSS)
    down = math.ceil(len(tasks) / across)
    figure = Figure(figsize=(PAGE_WIDTH, 2.7 * down + 0.7), layout="constrained")
    figure.suptitle(title, fontsize=10)
    for place, of_task in enumerate(tasks, 1):
        _draw_task(figure.add_subplot(down, across, place), of_task, looks)
    handles = [Line2D([], [], color=colour, marker=marker) for colour, marker in looks.values()]
    figure.legend(handles, [for_plot(column) for column in looks], loc="outside lower center", ncols=3)
    return as_png(figure)
