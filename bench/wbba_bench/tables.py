"""Results as tables for the terminal, Markdown and LaTeX."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from wbba_bench.escaping import for_latex, for_markdown
from wbba_env.toolkit import printable

if TYPE_CHECKING:
    from wbba_bench.results import Results

Cells = Sequence[Sequence[str]]


def number(value: float | None, digits: int) -> str:
    """Fixed point, never ``-0.0``; a dash for None."""
    return "-" if value is None else f"{value:z.{digits}f}"


def _ranged(value: float | None, bounds: Sequence[float] | None, digits: int) -> str:
    return number(value, digits) + (f" [{number(bounds[0], digits)}, {number(bounds[1], digits)}]" if bounds else "")


def _columns(request: dict[str, Any]) -> dict[str, Callable[[dict[str, Any]], str]]:
    over_time, against = request["env"] == "hetnet", request["against"]
    columns: dict[str, Callable[[dict[str, Any]], str] | None] = {
        "policy": lambda row: row["policy"],
        "sum log-rate": lambda row: number(row["sum_log_rate"], 2),
        "gain over SINR": lambda row: _ranged(row["gain_over_sinr"], row["gain_interval"], 2),
        "score": lambda row: _ranged(row["score"], row["score_interval"], 3),
        "gap": None if over_time else lambda row: number(row["gap_to_bound"], 3),
        "lead": None if against == "sinr" else lambda row: _ranged(row["lead"], row["lead_interval"], 3),
        "wins": lambda row: f"{row['win_rate']:.0%}",
        "R50": lambda row: number(row["r50"], 2),
        "R90": lambda row: number(row["r90"], 2),
        "Jain": lambda row: number(row["jain"], 3),
        "on small": lambda row: number(row["small_cell_users"], 1),
        "handovers": (lambda row: number(row["handovers_per_user"], 4)) if over_time else None,
        "ms": lambda row: number(1000 * row["seconds"], 1),
    }
    return {name: column for name, column in columns.items() if column}


def scenario_title(scenario: dict[str, Any]) -> str:
    title = f"{scenario['num_small_cells']} small cells, {scenario['num_users']} users, {scenario['backhaul']}"
    if "speed_mps" in scenario:
        speed = scenario["speed_mps"]
        title += f", {speed} speed" if isinstance(speed, str) else f", {speed} m/s"
        title += f", handover loss {scenario['handover_loss']:g}"
    return title


def _legend(request: dict[str, Any]) -> list[str]:
    over_time = request["env"] == "hetnet"
    return [
        "Brackets: paired 95% bootstrap intervals. Score: SINR 0, optimum 1. Sums in nats, rates in bit/s/Hz.",
        ("handovers: per user and period. " if over_time else "gap: to the proven bound. ")
        + f"wins{'' if request['against'] == 'sinr' else ', lead'}: against {request['against']}. "
        + f"on small: users on small cells. ms: per {'period' if over_time else 'network'}.",
    ]


def _sections(results: "Results") -> Iterator[tuple[str, Cells, list[str]]]:
    """For each scenario: its title, its cells under a header, and notes."""
    request, columns = results.request, _columns(results.request)
    unit = "trajectories" if request["env"] == "hetnet" else "networks"
    for index, scenario in enumerate(request["scenarios"]):
        title = (
            f"{scenario_title(scenario)}; {unit}: {request['networks']} ({request['suite']}, seed {request['seed']})"
        )
        rows, notes = [row for row in results.rows if row["scenario"] == index], []
        for group in (group for group in results.seed_spreads if group["scenario"] == index):
            score, value = ({name: number(x, 3) for name, x in group[key].items()} for key in ("score", "sum_log_rate"))
            notes.append(
                f"{len(group['runs'])} training seeds, {group['runs'][0]} to {group['runs'][-1]}: "
                f"score {score['mean']}, sd {score['sd']}, from {score['min']} to {score['max']}; "
                f"sum log-rate {value['mean']}, sd {value['sd']}."
            )
        if index == len(request["scenarios"]) - 1:
            notes += _legend(request)
        yield title, [list(columns), *([column(row) for column in columns.values()] for row in rows)], notes


def aligned(cells: Cells) -> str:
    """Plain columns under a rule; the first is aligned left."""
    rows = [[printable(text) for text in row] for row in cells]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]
    return "\n".join([lines[0], "-" * len(lines[0]), *lines[1:]])


def markdown_table(cells: Cells, rule: str = "--:") -> str:
    lines = ["| " + " | ".join(map(for_markdown, row)) + " |" for row in cells]
    return "\n".join([lines[0], "|---|" + f"{rule}|" * (len(cells[0]) - 1), *lines[1:]])


def terminal(results: "Results") -> str:
    return "\n\n".join(
        "\n".join([title, aligned(cells), *map(printable, notes)]) for title, cells, notes in _sections(results)
    )


def markdown(results: "Results") -> str:
    blocks = []
    for title, cells, notes in _sections(results):
        blocks += [f"**{for_markdown(title)}**", markdown_table(cells), *map(for_markdown, notes)]
    return "\n\n".join(blocks) + "\n"


def latex(results: "Results") -> str:
    lines = [r"% Needs \usepackage{booktabs,graphicx}."]
    for title, cells, notes in _sections(results):
        header, *body = (" & ".join(map(for_latex, row)) + r" \\" for row in cells)
        lines += [r"\begin{table*}", r"\centering", rf"\caption{{{for_latex(' '.join([title + '.', *notes]))}}}"]
        lines += [r"\resizebox{\textwidth}{!}{%", rf"\begin{{tabular}}{{l{'r' * (len(cells[0]) - 1)}}}", r"\toprule"]
        lines += [header, r"\midrule", *body, r"\bottomrule", r"\end{tabular}}", r"\end{table*}"]
    return "\n".join(lines) + "\n"
