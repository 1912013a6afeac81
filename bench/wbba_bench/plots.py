"""A benchmark's plots."""

import math
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wbba_baselines.styles import distinct_styles, save_figure
from wbba_bench.escaping import for_plot
from wbba_bench.tables import scenario_title

if TYPE_CHECKING:
    from wbba_bench.results import Results


def _panels(results: "Results", path: Path, height: float) -> Iterator[tuple[Axes, list[dict[str, Any]]]]:
    """Axes and rows for each scenario; the figure is saved after the last."""
    scenarios = results.request["scenarios"]
    across = min(len(scenarios), 2)
    down = math.ceil(len(scenarios) / across)
    figure = Figure(figsize=(6.5 * across, height * down), layout="constrained")
    for index, scenario in enumerate(scenarios):
        ax = figure.add_subplot(down, across, index + 1)
        ax.set_title(textwrap.fill(scenario_title(scenario), 50), fontsize=10)
        ax.grid(alpha=0.3)
        yield ax, [row for row in results.rows if row["scenario"] == index]
    save_figure(figure, path)


def _styled(rows: list[dict[str, Any]]) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    return zip(rows, distinct_styles(row["policy"] for row in rows), strict=True)


def draw_results(results: "Results", folder: Path) -> None:
    """``gains.png``: each policy's gain over SINR with its interval. ``rates.png``: the distribution of user rates."""
    for ax, rows in _panels(results, folder / "gains.png", 1.2 + 0.3 * len(results.request["policies"])):
        for place, (row, look) in enumerate(_styled(rows)):
            ax.plot(row["gain_interval"] or [row["gain_over_sinr"]] * 2, [place] * 2, color=look["color"])
            ax.plot(row["gain_over_sinr"], place, **look)
        ax.set_yticks(range(len(rows)), [for_plot(row["policy"]) for row in rows])
        ax.set(xlabel="Gain in sum log-rate over SINR (nats), with 95% interval", ylim=(len(rows) - 0.5, -0.5))
    for ax, rows in _panels(results, folder / "rates.png", 4.2):
        lines = []
        for place, (row, look) in enumerate(_styled(rows)):
            marks: dict[str, Any] = {"markevery": (3 * place % 20, 20), "markersize": 4, "linewidth": 1.1}
            lines += ax.plot(row["rate_quantiles"], np.arange(1, 100) / 100, **look, **marks)
        ax.set(xlabel="User rate (bit/s/Hz)", ylabel="Fraction of users below the rate", ylim=(0, 1))
        ax.legend(lines, [for_plot(row["policy"]) for row in rows], fontsize=8, loc="lower right")
