"""A benchmark's results and their files."""

from dataclasses import asdict, dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Self

from wbba_bench import tables
from wbba_bench.escaping import csv_text
from wbba_env.toolkit import check_format, network_seed, stamped, write_json, write_text

FORMAT_VERSION = 1
RESULTS_FILE = "results.json"
_BULKY = ("per_network", "rate_quantiles")


@dataclass(frozen=True)
class Results:
    """What `benchmark` measured. ``print`` it for a table; docs/benchmark.md explains each figure.

    Attributes:
        request: the networks, scenarios and policies.
        rows: one dictionary for each scenario and policy.
        seed_spreads: one for each scenario and group of runs that differ only in their seed.
        version: of wbba-env.
    """

    request: dict[str, Any]
    rows: list[dict[str, Any]]
    seed_spreads: list[dict[str, Any]]
    version: str

    def row(self, policy: str, **scenario: Any) -> dict[str, Any]:
        """The row of a policy; in a grid, pick one with ``num_users=``, ``backhaul=`` and so on."""
        wanted = {"policy": policy, **scenario}
        found = [row for row in self.rows if all(row.get(name) == value for name, value in wanted.items())]
        if len(found) != 1:
            raise ValueError(
                f"{len(found)} rows match {wanted}; the policies are {', '.join(self.request['policies'])}."
            )
        return found[0]

    def to_json(self, per_network: bool = False) -> dict[str, Any]:
        rows = [{name: value for name, value in row.items() if per_network or name not in _BULKY} for row in self.rows]
        return stamped("results", FORMAT_VERSION, asdict(replace(self, rows=rows)))

    def to_markdown(self) -> str:
        return tables.markdown(self)

    def to_latex(self) -> str:
        return tables.latex(self)

    def __str__(self) -> str:
        return tables.terminal(self)

    def to_csv(self) -> str:
        """One line for each scenario, policy and network."""
        lines, split = [], self.request["split"]
        for row in self.rows:
            place = {
                name: row[name]
                for name in ("num_small_cells", "num_users", "backhaul", "speed_mps", "policy")
                if name in row
            }
            for i in range(self.request["networks"]):
                identity = {"network": i, "network_seed": network_seed(split, i, self.request["seed"])}
                values = {name: column[i] for name, column in row["per_network"].items()}
                lines.append(place | identity | values | {"format_version": FORMAT_VERSION})
        return csv_text(lines)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the JSON, CSV, Markdown and LaTeX files and the plots."""
        from wbba_bench.plots import draw_results

        folder = Path(folder)
        write_json(folder / RESULTS_FILE, self.to_json(per_network=True))
        write_text(folder / "networks.csv", self.to_csv())
        write_text(folder / "table.md", self.to_markdown())
        write_text(folder / "table.tex", self.to_latex())
        draw_results(self, folder)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Open a ``results.json``, or the folder that holds one."""
        path = Path(path) / RESULTS_FILE if Path(path).is_dir() else Path(path)
        document = check_format(path, path.read_bytes(), "results", FORMAT_VERSION)
        try:
            return cls(document["request"], document["rows"], document["seed_spreads"], document["version"])
        except KeyError as error:
            raise ValueError(f"{path} is damaged: {error} is missing.") from None
