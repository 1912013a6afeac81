"""The benchmark."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

import wbba_env
from wbba_bench.contenders import Contender, resolve_all
from wbba_bench.measurement import Scenario, check_fit
from wbba_bench.results import RESULTS_FILE, Results
from wbba_bench.statistics import spread, summarise
from wbba_bench.sweep import Job, run_sweep
from wbba_env.envs import HetNetEnv
from wbba_env.toolkit import (
    COLUMNS,
    MAX_NETWORKS,
    SUITE_VERSION,
    WALKING_MPS,
    FixedNetwork,
    Hotspots,
    Network,
    NetworkGenerator,
    RadioConfig,
    check_backhaul,
    check_choice,
    check_integer,
    make_generator,
)

_PAPER = ("sinr", "cre", "offloading", "balancing", "distributed")
DEFAULT_POLICIES = ("macro", *_PAPER, "greedy", "lookahead", "local_search", "displacement", "optimum")
DEFAULT_HETNET_POLICIES = (
    "sinr",
    "cre",
    "a3",
    "offloading",
    "distributed",
    "queue",
    "optimum:count_handovers=false",
    "optimum",
)


def _listed(name: str, value: Any) -> list[Any]:
    values = list(value) if isinstance(value, Sequence | np.ndarray) and not isinstance(value, str) else [value]
    if not values:
        raise ValueError(f"{name} must hold at least one value.")
    return values


def _with_anchors(policies: Sequence[Any] | Mapping[str, Any], against: str, env: str) -> list[Contender]:
    contenders = resolve_all(policies)
    for name in dict.fromkeys(("sinr", against, "optimum")):
        if name not in [contender.label for contender in contenders]:
            position = 0 if name == "sinr" else len(contenders)
            contenders[position:position] = resolve_all([name])
    check_choice("against", against, [contender.label for contender in contenders])
    for contender in contenders:
        check_fit(contender, env)
    return contenders


def _describe(scenario: Scenario) -> dict[str, Any]:
    first = scenario.network(0)
    description = {
        "num_small_cells": first.num_small_cells,
        "num_users": first.num_users,
        "backhaul": scenario.backhaul,
    }
    if scenario.env == "hetnet":
        motion = dict(scenario.motion)
        env, usual = HetNetEnv(network=first, **motion), 0.0 if first.user_positions_m is None else WALKING_MPS
        description["speed_mps"] = (
            "custom" if "mobility" in motion else np.asarray(motion.get("speed_mps", usual)).tolist()
        )
        description |= {name: getattr(env, name) for name in ("handover_loss", "periods", "period_s")}
    return description | {"radio": asdict(first.config), "first_network": first.fingerprint}


def benchmark(
    policies: Sequence[Any] | Mapping[str, Any] | None = None,
    *,
    num_users: int | Sequence[int] | None = None,
    num_small_cells: int | Sequence[int] | None = None,
    backhaul: str | Sequence[str] = "per_cell",
    networks: int | None = None,
    seed: int = 0,
    split: str = "test",
    against: str = "sinr",
    env: str = "offloading",
    candidates: int | str = 2,
    config: RadioConfig | None = None,
    layout: str | Hotspots | None = None,
    network: Network | NetworkGenerator | None = None,
    speed_mps: float | Sequence[float] | None = None,
    handover_loss: float | None = None,
    periods: int | None = None,
    period_s: float | None = None,
    mobility: Any = None,
    jobs: int = 1,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> Results:
    """Compare policies on the same networks, over every combination of the sizes, modes and speeds given.

    Args:
        policies: a list, or a mapping from label to policy. Each is a reference policy's name (with settings,
            as in ``"cre:bias_db=6"``), a shipped agent, a run folder, an object with ``predict``, or a function
            from `Network` to association. ``sinr`` and ``optimum`` are always added; they anchor the score.
        networks: how many: by default 200, 20 trajectories for ``hetnet``, or 1 for a single `Network`.
        seed: picks the set of networks. Set 0 of the ``test`` split is the one to publish.
        split: ``test``, or ``validation`` for tuning.
        against: the policy that win rates and leads refer to.
        env: ``hetnet`` compares over time; otherwise it is where a ``predict`` object plays, with ``candidates``.
        network: a `Network` or a generator, instead of random networks.
        jobs: processes to use; -1 for one per core.
        scheduler: the address of a Dask scheduler to use instead.
        out: a folder for the results. An interrupted call resumes from the finished work kept there.
        overwrite: allow replacing the results of a different benchmark in ``out``.
    """
    check_choice("split", split, ("test", "validation"))
    timing = {"handover_loss": handover_loss, "periods": periods, "period_s": period_s, "mobility": mobility}
    over_time = check_choice("env", env, COLUMNS) == "hetnet"
    if not over_time and (named := [name for name, x in (timing | {"speed_mps": speed_mps}).items() if x is not None]):
        raise ValueError(f"{named[0]} is a setting of env hetnet.")
    default_policies = DEFAULT_HETNET_POLICIES if over_time else DEFAULT_POLICIES
    contenders = _with_anchors(default_policies if policies is None else policies, against, env)
    axes = {"backhaul": backhaul, "num_small_cells": num_small_cells, "num_users": num_users, "speed_mps": speed_mps}
    scenarios = []
    for mode, cells, users, speed in itertools.product(*(_listed(name, value) for name, value in axes.items())):
        motion = tuple((name, x) for name, x in (timing | {"speed_mps": speed}).items() if x is not None)
        generator = make_generator(network, users, cells, config, layout)
        scenarios.append(Scenario(generator, check_backhaul(mode), seed, split, env, candidates, motion))
    if networks is None:
        networks = 20 if over_time else 1 if isinstance(scenarios[0].generator, FixedNetwork) else 200
    descriptions = [_describe(scenario) for scenario in scenarios]
    request = {
        "suite": f"{split}-v{SUITE_VERSION}" if network is None else "own networks",
        "split": split,
        "seed": check_integer("seed", seed, 0),
        "networks": check_integer("networks", networks, 1, MAX_NETWORKS),
        "env": env,
        "against": against,
        "policies": [contender.label for contender in contenders],
        "scenarios": descriptions,
    }
    folder = None if out is None else Path(out)
    if folder and (folder / RESULTS_FILE).exists() and not overwrite and Results.load(folder).request != request:
        raise FileExistsError(f"{folder} holds the results of a different benchmark. Use --overwrite or another --out.")
    work = [Job(contender, scenario, networks) for scenario in scenarios for contender in contenders]
    measured = iter(run_sweep(work, folder and folder / "parts", jobs, scheduler, "Comparing" if progress else None))
    rows: list[dict[str, Any]] = []
    spreads = []
    for number, described in enumerate(descriptions):
        place = {"scenario": number} | {
            key: value for key, value in described.items() if key not in ("radio", "first_network")
        }
        summaries = summarise({contender.label: next(measured) for contender in contenders}, against)
        own = {label: place | {"policy": label} | summary for label, summary in summaries.items()}
        rows += own.values()
        for family in dict.fromkeys(contender.family for contender in contenders if contender.family):
            if len(members := [own[c.label] for c in contenders if c.family == family]) > 1:
                spreads.append({"scenario": number} | spread(members))
    results = Results(request, rows, spreads, wbba_env.__version__)
    if folder:
        results.save(folder)
    return results
