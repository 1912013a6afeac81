"""A benchmark's plots."""

import io
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from wbba_baselines.styles import PAGE_WIDTH, distinct_styles
from wbba_bench.report.escaping import for_plot, for_title
from wbba_bench.report.queue_plot import draw_queues
from wbba_bench.report.schema import Findings, ReportSchema
from wbba_bench.report.statistics import PERCENTILES
from wbba_bench.scenarios import NOISE

Rows = Sequence[Mapping[str, Any]]
_DOTS_AN_INCH = 130
# A logarithmic axis that spans more than this factor has room for the powers of ten alone.
_MOST_PLAIN_SPAN = 3000
_AXIS_LABELS = {NOISE: "Measurement noise (dB)", "speed_mps": "Speed (m/s)", "num_users": "Users"}
_AXIS_LABELS |= {"num_small_cells": "Small cells"}


def as_png(figure: Figure) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=_DOTS_AN_INCH)
    return stream.getvalue()


def _panels(findings: Findings, height: float, draw_panel: Callable[[Axes, ReportSchema, Rows], None]) -> Figure:
    """A panel for each scenario."""
    titles = findings.schema.titles
    across = min(len(titles), 2)
    down = math.ceil(len(titles) / across)
    figure = Figure(figsize=(6.5 * across, height * down), layout="constrained")
    for index, title in enumerate(titles):
        ax = figure.add_subplot(down, across, index + 1)
        ax.set_title(for_title(title, 70), fontsize=10)
        ax.grid(alpha=0.3)
        draw_panel(ax, findings.schema, findings.rows_of(index))
    return figure


def _styled(rows: Rows) -> Iterator[tuple[Mapping[str, Any], dict[str, Any]]]:
    return zip(rows, distinct_styles(row["policy"].removeprefix("true ") for row in rows), strict=True)


def _label(row: Mapping[str, Any]) -> str:
    return for_plot(row["policy"]) + (" (knows later users)" if row.get("knows_later_users") else "")


def _label_plainly(axis: Axis) -> None:
    """Label a logarithmic axis 0.1, 0.2, 0.5, where powers of ten would be too few or overlap."""
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < _MOST_PLAIN_SPAN * low else (1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def _draw_gains(ax: Axes, schema: ReportSchema, rows: Rows) -> None:
    rows = sorted(rows, key=lambda row: row.get("knows_later_users", False))
    scale = schema.objective.scale
    for place, (row, look) in enumerate(_styled(rows)):
        bounds = row["gain_interval"] or [row["gain_over_sinr"]] * 2
        ax.plot([scale * bound for bound in bounds], [place] * 2, color=look["color"])
        ax.plot(scale * row["gain_over_sinr"], place, **look)
    ax.set_yticks(range(len(rows)), [_label(row) for row in rows])
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.set_xlabel(f"Gain in {schema.objective.heading} ({schema.unit}), with 95% interval")


def _draw_distribution(ax: Axes, schema: ReportSchema, rows: Rows) -> None:
    lines = []
    for place, (row, look) in enumerate(_styled(rows)):
        marks: dict[str, Any] = {"markevery": (3 * place % 20, 20), "markersize": 4, "linewidth": 1.1}
        lines += ax.plot(row[f"{schema.sampled}_quantiles"], PERCENTILES, **look, **marks)
    _, axis_label = schema.distribution
    ax.set(xlabel=axis_label, ylabel=f"Fraction of users below the {schema.sampled}", ylim=(0, 1))
    if schema.minimise:  # What is minimised, such as delay, has a long tail.
        ax.set_xscale("log")
        _label_plainly(ax.xaxis)
    ax.legend(lines, [_label(row) for row in rows], fontsize=8, loc="lower right")


def _draw_curves(findings: Findings) -> Figure:
    """Each policy's objective and score against a setting."""
    schema, objective = findings.schema, findings.schema.objective
    axis = str(findings.axis())
    figure = Figure(figsize=(PAGE_WIDTH, 4.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    firsts = list(
        {row["policy"]: row for row in findings.rows if row["policy"] in findings.request["policies"]}.values()
    )
    lines = []
    for first, look in _styled(firsts):
        rows = sorted((row for row in findings.rows if row["policy"] == first["policy"]), key=lambda row: row[axis])
        places = [row[axis] for row in rows]
        lines += left.plot(places, [objective.scale * row[objective.key] for row in rows], **look)
        right.plot(places, [math.nan if row["score"] is None else row["score"] for row in rows], **look)
        lows, highs = zip(*(row["score_interval"] or (math.nan, math.nan) for row in rows), strict=True)
        right.fill_between(places, lows, highs, color=look["color"], alpha=0.12, linewidth=0)
    left.set(ylabel=f"{objective.heading.capitalize()} ({schema.unit})")
    if schema.minimise:
        left.set_yscale("log")
        _label_plainly(left.yaxis)
    right.set(ylabel="Score, with 95% interval")
    for ax in (left, right):
        ax.set_xlabel(_AXIS_LABELS.get(axis, for_plot(axis.replace("_", " ").capitalize())))
        ax.grid(alpha=0.3, which="both")
    figure.legend(lines, [_label(row) for row in firsts], fontsize=9, loc="outside lower center", ncols=3)
    return figure


def draw(findings: Findings, kind: str) -> Figure:
    """The gains with their intervals, the distribution over users, the queues, or curves against a setting."""
    schema = findings.schema
    most_rows = max(len(findings.rows_of(index)) for index in range(len(schema.titles)))
    makers = {
        "gains": lambda: _panels(findings, 1.2 + 0.3 * most_rows, _draw_gains),
        "distribution": lambda: _panels(findings, 4.2, _draw_distribution),
        "queues": lambda: draw_queues(findings),
        "curves": lambda: _draw_curves(findings),
    }
    return makers[kind]()


def draw_results(findings: Findings) -> dict[str, bytes]:
    """The content of each plot's file."""
    return {name: as_png(draw(findings, kind)) for kind, name in findings.plots().items()}
