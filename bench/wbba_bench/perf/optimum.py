"""The time that the optimum takes, in each deployment, from the default size to the largest that it proves."""

import json
import statistics
import time
from typing import Any, NamedTuple

from wbba_agents.learning.progress import progress_bar
from wbba_baselines import solve
from wbba_bench.report.tables import aligned
from wbba_env import Network, network_seed
from wbba_env.files.storage.archive import stamped

# On the clock, so a busy machine may leave a gap that an idle one closes.
_TIME_LIMIT_S = 120.0


def deployments(num_small_cells: int) -> dict[str, dict[str, Any]]:
    """Each deployment's arguments for `Network.random`."""
    wired = {"num_wired_cells": 5}
    cap = {"max_spectral_efficiency": 7.4}
    neighbours = {"neighbour_load": 1.0}
    return {
        "paper": {},
        "five wired": {"config": wired},
        "all wired": {"config": {"num_wired_cells": num_small_cells}},
        "cap of 7.4": {"config": cap},
        "neighbours": {"config": neighbours},
        "38.901": {"channel": "38.901"},
        "together": {"config": wired | cap | neighbours, "channel": "38.901"},
    }


class Size(NamedTuple):
    backhaul: str
    num_small_cells: int
    num_users: int
    networks: int
    gap: float = 1e-6
    deployment: str = "paper"


SIZES = (
    *(
        Size("per_cell", cells, users, networks, deployment=name)
        for cells, users, networks in ((10, 100, 100), (15, 400, 50), (15, 1000, 20), (15, 4000, 5))
        for name in deployments(cells)
    ),
    Size("per_cell", 30, 400, 50, deployment="all wired"),
    Size("per_cell", 19, 10_000, 3, gap=0.01),
    Size("unified", 10, 100, 50),
)


def _measure(size: Size) -> dict[str, float]:
    """Processor time on the first test networks, which other work on the machine changes little."""
    solve(Network.random(seed=0), "optimum", size.backhaul)  # Loads the kernels.
    arguments = deployments(size.num_small_cells)[size.deployment]
    milliseconds = []
    gaps = []
    for i in range(size.networks):
        network = Network.random(size.num_users, size.num_small_cells, network_seed("test", i), **arguments)
        began = time.process_time()
        solution = solve(network, "optimum", size.backhaul, gap=size.gap, time_limit=_TIME_LIMIT_S)
        milliseconds.append(1000 * (time.process_time() - began))
        assert solution.upper_bound is not None
        gaps.append(solution.upper_bound - solution.sum_log_rate)
    return {"median_ms": statistics.median(milliseconds), "slowest_ms": max(milliseconds), "largest_gap": max(gaps)}


def _cells(row: dict[str, Any]) -> list[str]:
    size = f"{row['num_small_cells']} x {row['num_users']:,}"
    times = [f"{row[name]:,.0f}" for name in ("median_ms", "slowest_ms")]
    asked = [row["backhaul"], row["deployment"], size, str(row["networks"]), f"{row['gap']:g}"]
    return [*asked, *times, f"{row['largest_gap']:.1e}"]


def report_optimum_times(as_json: bool) -> None:
    """``wbba speed --optimum``."""
    rows = []
    with progress_bar("Solving", len(SIZES), True) as bar:
        for size in SIZES:
            rows.append(size._asdict() | _measure(size))
            bar(len(rows))
    heading = ["backhaul", "deployment", "size", "networks", "gap asked", "median ms", "slowest ms", "largest gap"]
    print(
        json.dumps(stamped("optimum-speed", 1, {"rows": rows})) if as_json else aligned([heading, *map(_cells, rows)])
    )
