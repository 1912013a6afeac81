"""The figures. Each is drawn from rows that are also written as CSV."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from wbba_baselines import solve
from wbba_baselines.styles import save_figure, style
from wbba_bench.paper.experiments import (
    ANTENNAS,
    CELL_COUNTS,
    LOADS,
    PER_CELL,
    SCHEMES,
    UNIFIED,
    WIDE_LOADS,
    Estimate,
    Point,
    Sample,
    Study,
)
from wbba_bench.report.escaping import csv_text
from wbba_env import Network, network_seed
from wbba_env.files.storage.atomic import write_text
from wbba_env.rendering.scene import FIGURE_INCHES

FORMAT_VERSION = 1
Row = dict[str, Any]
_NAMES = {"sinr": "SINR", "cre": "CRE", "bonmin": "BONMIN", "macro": "all on the macro"}
_RATE, _BELOW = "User rate (bit/s/Hz)", "Fraction of users below the rate"
_SUM, _USERS, _CELLS = "Mean sum log-rate (nats)", "Number of users, $N_U$", "Number of small cells, $N_S$"


@dataclass(frozen=True)
class Chart:
    """Panels of lines. A row has ``panel``, ``policy``, ``x`` and ``y``, and may have ``low`` and ``high``."""

    name: str
    caption: str
    x_label: str
    y_label: str
    rows: list[Row]
    across: int = 3
    share_y: bool = True
    log_x: bool = False


def _row(panel: str, policy: str, x: float, y: Estimate) -> Row:
    return {"panel": panel, "policy": policy, "x": x, "y": y.value, "low": y.low, "high": y.high}


def _cdf(panel: str, sample: Sample, point: Point) -> Iterator[Row]:
    levels = np.arange(1, 200) / 200
    for rate, level in zip(np.quantile(sample.rates(point), levels).tolist(), levels.tolist(), strict=True):
        yield {"panel": panel, "policy": point.policy, "x": rate, "y": level}


def _cdf_chart(study: Study, backhaul: str, sizes: list[tuple[int, int]]) -> Chart:
    rows = [
        row
        for cells, users in sizes
        for policy in SCHEMES[backhaul]
        for row in _cdf(f"$N_S$ = {cells}, $N_U$ = {users}", study.all, Point(backhaul, policy, cells, users))
    ]
    if backhaul == PER_CELL and (few := study.effort.bonmin_networks):
        for policy in (*SCHEMES[backhaul], "bonmin"):
            rows += _cdf(f"$N_S$ = 10, $N_U$ = 100, {few} networks", study.first(few), Point(backhaul, policy))
    return Chart(
        f"rate_cdf_{backhaul}",
        f"Distribution of user rates, {backhaul}",
        _RATE,
        _BELOW,
        rows,
        3 if backhaul == UNIFIED else len({r["panel"] for r in rows}),
    )


def _quantile_chart(study: Study, backhaul: str) -> Chart:
    rows = [
        _row(
            f"R{percent}, $N_U$ = {users}",
            policy,
            cells,
            study.estimate(partial(Sample.rate, point=Point(backhaul, policy, cells, users), percent=percent)),
        )
        for users in (100, 200)
        for percent in (50, 90)
        for policy in SCHEMES[backhaul]
        for cells in CELL_COUNTS
    ]
    return Chart(f"r50_r90_{backhaul}", f"R50 and R90, {backhaul}", _CELLS, _RATE, rows, 2, share_y=False)


def _load_chart(study: Study, backhaul: str, over_sinr: bool = False) -> Chart:
    def value(sample: Sample, point: Point) -> float:
        return sample.mean(point) - (sample.mean(point._replace(policy="sinr")) if over_sinr else 0)

    rows = [
        _row(
            f"$N_S$ = {cells}",
            policy,
            users,
            study.estimate(partial(value, point=Point(backhaul, policy, cells, users))),
        )
        for cells in CELL_COUNTS
        for policy in (*SCHEMES[backhaul], "macro")
        for users in LOADS
    ]
    if over_sinr:
        return Chart(
            f"gain_{backhaul}", f"Gain over SINR against load, {backhaul}", _USERS, "Gain over SINR (nats)", rows
        )
    return Chart(f"load_{backhaul}", f"Sum log-rate against load, {backhaul}", _USERS, _SUM, rows)


def _best_load_chart(study: Study) -> Chart:
    rows = [
        _row(
            panel,
            policy,
            antennas,
            study.estimate(
                partial(Sample.best_load, point=Point(PER_CELL, policy, antennas=antennas), loads=WIDE_LOADS, unit=unit)
            ),
        )
        for panel, unit in (("Rates halved", 0.5), ("Rates in bit/s/Hz", 1.0), ("Rates multiplied by 1.5", 1.5))
        for policy in ("distributed", "optimum")
        for antennas in ANTENNAS
    ]
    caption = "Best load against the number of antennas, in three rate units; per_cell, 10 small cells"
    return Chart("best_load", caption, "Number of macro antennas, $N_T$", "Best load (users)", rows, log_x=True)


def _convergence_chart(network: Network) -> Chart:
    rows = []
    for backhaul, start in ((PER_CELL, 0.2), (UNIFIED, 0.3), (UNIFIED, 0.001)):
        trace, panel = (
            solve(network, "distributed", backhaul, initial_beta=start).trace,
            f"{backhaul}, from $\\beta$ = {start}",
        )
        assert trace is not None
        steps = len(trace.sum_log_rate)
        lines = {"each iterate": trace.sum_log_rate, "distributed": np.maximum.accumulate(trace.sum_log_rate)}
        lines |= {name: np.full(steps, solve(network, name, backhaul).sum_log_rate) for name in ("sinr", "optimum")}
        rows += [
            {"panel": panel, "policy": name, "x": t, "y": y}
            for name, line in lines.items()
            for t, y in enumerate(line.tolist(), 1)
        ]
    caption = (
        "The distributed algorithm on the first test network. Users choose whole cells, so its iterates can keep "
        "oscillating; its line is the best so far"
    )
    return Chart("convergence", caption, "Inner iterations", "Sum log-rate (nats)", rows, share_y=False)


def _draw(chart: Chart) -> Figure:
    panels = list(dict.fromkeys(row["panel"] for row in chart.rows))
    policies = list(dict.fromkeys(row["policy"] for row in chart.rows))
    down = -(-len(panels) // chart.across)
    figure = Figure(figsize=(max(3.3 * chart.across, 7.5), 2.9 * down + 0.5), layout="constrained")
    axes, handles = figure.subplots(down, chart.across, sharey=chart.share_y, squeeze=False), {}
    for ax, panel in zip(axes.flat, panels, strict=True):
        for place, policy in enumerate(policies):
            if not (rows := [row for row in chart.rows if (row["panel"], row["policy"]) == (panel, policy)]):
                continue
            x, y = [row["x"] for row in rows], [row["y"] for row in rows]
            look = style(policy) | {"linewidth": 1.2, "markersize": 5, "markerfacecolor": "none"}
            if policy == "each iterate":
                look = {"color": "#aaaaaa", "linewidth": 0.6}
            elif "low" in rows[0]:
                ax.vlines(
                    x, [row["low"] for row in rows], [row["high"] for row in rows], color=look["color"], linewidth=1
                )
                ax.set_xscale("log" if chart.log_x else "linear")
                ax.set_xticks(x, [str(tick) for tick in x])
                ax.xaxis.set_minor_locator(NullLocator())
            else:
                look["markevery"] = ((place + 1) * len(x) // 35, max(len(x) // 5, 1))
            [handles[_NAMES.get(policy, policy)]] = ax.plot(x, y, **look)
        ax.set_title(panel, fontsize=10)
        ax.grid(alpha=0.3)
    for ax in axes[-1]:
        ax.set_xlabel(chart.x_label)
    for ax in axes[:, 0]:
        ax.set_ylabel(chart.y_label)
    figure.legend(
        list(handles.values()),
        list(handles),
        loc="outside upper center",
        ncols=len(handles),
        frameon=False,
        handlelength=3,
    )
    return figure


def _write(folder: Path, name: str, figure: Figure, rows: list[Row]) -> None:
    for suffix in ("png", "pdf"):
        save_figure(figure, folder / f"{name}.{suffix}")
    write_text(folder / f"{name}.csv", csv_text([row | {"format_version": FORMAT_VERSION} for row in rows]))


def _write_layout(network: Network, folder: Path) -> None:
    assert network.small_cell_positions_m is not None and network.user_positions_m is not None
    figure, best = Figure(figsize=FIGURE_INCHES, layout="constrained"), solve(network, "optimum")
    network.plot(best, ax=figure.subplots())
    stations = enumerate([[0.0, 0.0], *network.small_cell_positions_m.tolist()])
    users = zip(best.association.tolist(), network.user_positions_m.tolist(), strict=True)
    rows = [{"kind": "small cell" if j else "macro", "cell": j, "x_m": x, "y_m": y} for j, (x, y) in stations]
    _write(folder, "layout", figure, rows + [{"kind": "user", "cell": j, "x_m": x, "y_m": y} for j, (x, y) in users])


def write_figures(study: Study, folder: Path, advance: Callable[[int], None]) -> dict[str, str]:
    """Write each figure as PNG, PDF and CSV; return the captions by name."""
    network = Network.random(seed=network_seed("test", 0))
    _write_layout(network, folder)
    captions = {"layout": "The first test network, with its optimal per_cell association"}
    for make in (
        partial(_cdf_chart, study, UNIFIED, [(cells, users) for users in (100, 200) for cells in CELL_COUNTS]),
        partial(_quantile_chart, study, UNIFIED),
        partial(_load_chart, study, UNIFIED),
        partial(_cdf_chart, study, PER_CELL, [(10, 100), (10, 200)]),
        partial(_quantile_chart, study, PER_CELL),
        partial(_load_chart, study, PER_CELL),
        partial(_load_chart, study, PER_CELL, over_sinr=True),
        partial(_convergence_chart, network),
        partial(_best_load_chart, study),
    ):
        chart = make()
        figure = _draw(chart)
        named = {"x": chart.x_label.replace("$", ""), "y": chart.y_label}
        rows = [
            {named.get(key, key): x.replace("$", "") if key == "panel" else x for key, x in row.items()}
            for row in chart.rows
        ]
        _write(folder, chart.name, figure, rows)
        captions[chart.name] = chart.caption
        advance(len(captions))
    return captions
