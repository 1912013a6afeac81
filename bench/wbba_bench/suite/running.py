"""Running the suite as one sweep."""

import sys
from collections.abc import Sequence
from pathlib import Path

from wbba_bench.policies.contenders import Contender, Policies, resolve_all
from wbba_bench.policies.entries import MisfitError, enter
from wbba_bench.report.output import check_folder
from wbba_bench.runner.plan import Plan, make_plan
from wbba_bench.runner.scenarios import Scenario, make_scenarios
from wbba_bench.runner.sweep import run_sweep
from wbba_bench.suite.report import INDEX_FILE, Case, SuiteResults, file_names
from wbba_bench.suite.tasks import BASE, SHIFTS, VERSION, Task, cases
from wbba_env.checks import check_integer
from wbba_env.rendering.scene import printable

_QUICK_EPISODES = 3


def _fitting(guests: Sequence[Contender], scenario: Scenario, misfits: dict[str, str]) -> list[Contender]:
    """The user's policies that were made for a scenario. ``misfits`` gains the first reason of each other."""
    fitting = []
    for guest in guests:
        try:
            enter(guest, scenario, may_travel=False)
            fitting.append(guest)
        except MisfitError as error:
            misfits.setdefault(guest.label, str(error))
    return fitting


def _plan(task: Task, scenario: Scenario, guests: Sequence[Contender], episodes: int) -> Plan:
    residents = resolve_all([*task.paper, *task.rules, task.agent])
    by_label = {resident.label: resident for resident in residents}
    for guest in guests:
        if guest.label in by_label and not (isinstance(guest.policy, str) or guest.label == task.agent):
            raise ValueError(f"The suite has its own policy called {guest.label!r}. Give yours another name.")
    joining = [guest for guest in guests if guest.label not in by_label]
    return make_plan([*residents, *joining], [scenario], task.env, episodes, scenario.problem.floor)


def _columns(guests: Sequence[Contender]) -> dict[str, list[str]]:
    """The labels under each of the user's columns. Policies that differ only in their seed share one."""
    groups: dict[str, list[str]] = {}
    for guest in guests:
        groups.setdefault(guest.family or guest.label, []).append(guest.label)
    return {
        f"{labels[0]} to {Path(labels[-1]).name}" if labels[1:] else labels[0]: labels for labels in groups.values()
    }


def run_suite(
    policies: Policies,
    *,
    quick: bool = False,
    networks: int | None = None,
    seed: int = 0,
    split: str = "test",
    jobs: int = 1,
    scheduler: str | None = None,
    out: Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
) -> SuiteResults:
    """Every task's own policies, and each of ``policies`` where it fits. The arguments are those of `benchmark`."""
    guests = resolve_all(policies)
    if networks is None and quick:
        networks = _QUICK_EPISODES
    plans: list[tuple[Task, str, Plan]] = []
    misfits: dict[str, str] = {}
    for task, shift in cases():
        settings = {**task.settings, **SHIFTS[shift], **(task.quick if quick else {})}
        [scenario] = make_scenarios(task.env, settings, check_integer("seed", seed, 0), split)
        episodes = (task.episodes if shift == BASE else task.shifted_episodes) if networks is None else networks
        plans.append((task, shift, _plan(task, scenario, _fitting(guests, scenario, misfits), episodes)))
    for guest in guests:
        joined = [task.name for task, _, plan in plans if guest.label in plan.request["policies"]]
        if not joined:
            raise ValueError(f"{guest.label} fits no task of the suite. In the first: {misfits[guest.label]}")
        if progress:
            print(printable(f"{guest.label} joins {', '.join(dict.fromkeys(joined))}."), file=sys.stderr)
    request = {"suite": VERSION, "quick": quick, "networks": networks, "split": split, "seed": seed}
    request["policies"] = _columns(guests)
    if out:
        check_folder(out, INDEX_FILE, file_names(), request, overwrite)
    work = [job for _, _, plan in plans for job in plan.jobs()]
    measured = iter(run_sweep(work, out and out / "parts", jobs, scheduler, "Running the suite" if progress else None))
    results = SuiteResults(request, [Case(task, shift, plan.results(measured)) for task, shift, plan in plans])
    if out:
        results.save(out)
    return results
