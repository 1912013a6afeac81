"""The cells' queues over one episode, for problems in which users come and go."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from wbba_bench.report.escaping import for_plot, for_title
from wbba_bench.report.schema import Findings
from wbba_env.checks import Ints

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SPANS = 200
_ACROSS = 3
# A small cell with this many users is jammed. More look the same, so that one jam does not wash out the rest.
_JAMMED = 8


def sampled_queues(core: Any, association: Ints | list[int]) -> dict[str, Any]:
    """Each cell's mean number of users in equal spans of the episode that ``core`` has started."""
    time_s, loads = core.problem.queues(core, np.array(association))
    user_seconds = np.cumsum(loads[:-1] * np.diff(time_s)[:, None], axis=0)
    edges_s, span_s = np.linspace(time_s[0], time_s[-1], _SPANS + 1, retstep=True)
    totals = np.array([np.interp(edges_s, time_s, np.append(0, cell)) for cell in user_seconds.T])
    return {"duration_s": float(time_s[-1] - time_s[0]), "users": (np.diff(totals) / (span_s or 1)).round(2).tolist()}


def draw_queues(findings: Findings) -> "Figure":
    """The middle scenario's first episode: the macro's queue under every policy, then each policy's small cells."""
    from matplotlib.figure import Figure

    from wbba_baselines.styles import PAGE_WIDTH, distinct_styles

    titles = findings.schema.titles
    scenario = len(titles) // 2
    rows = [row for row in findings.rows_of(scenario) if row["policy"] in findings.request["policies"]]
    has_small_cells = len(rows[0]["queues"]["users"]) > 1
    across = min(len(rows), _ACROSS)
    down = math.ceil(len(rows) / across) if has_small_cells else 0
    figure = Figure(figsize=(PAGE_WIDTH, 3.2 + 1.3 * down), layout="constrained")
    grid = figure.add_gridspec(1 + down, across, height_ratios=[2.6] + [1] * down)
    top = figure.add_subplot(grid[0, :])
    # The episode ends with its last file, and one slow file can end long after all others.
    end_s = float(np.median([row["queues"]["duration_s"] for row in rows]))
    lines = []
    strips = []
    for place, (row, look) in enumerate(zip(rows, distinct_styles(row["policy"] for row in rows), strict=True)):
        macro, *small_cells = row["queues"]["users"]
        duration_s = row["queues"]["duration_s"]
        middles_s = (np.arange(len(macro)) + 0.5) * duration_s / len(macro)
        lines += top.plot(middles_s, macro, **look, markevery=(3 * place % 20, 20), markersize=4, linewidth=1.1)
        if has_small_cells:
            ax = figure.add_subplot(grid[1 + place // across, place % across])
            extent = (0, duration_s, len(small_cells) + 0.5, 0.5)
            strips.append(ax.imshow(small_cells, "Blues", aspect="auto", vmin=0, vmax=_JAMMED, extent=extent))
            ax.set(xlim=(0, end_s), yticks=sorted({1, len(small_cells)}))
            ax.set_title(for_plot(row["policy"]), fontsize=9)
            ax.set(xlabel="Time (s)" * (place + across >= len(rows)), ylabel="Small cell" * (place % across == 0))
    top.set(xlim=(0, end_s), ylim=(0, None), xlabel="Time (s)", ylabel="Users on the macro")
    top.set_title(for_title(f"First episode: {titles[scenario]}", 80), fontsize=10)
    top.grid(alpha=0.3)
    top.legend(lines, [for_plot(row["policy"]) for row in rows], fontsize=8, ncols=2, loc="upper left")
    if strips:
        figure.colorbar(strips[0], ax=[strip.axes for strip in strips], label="Users on the cell", extend="max")
    return figure
