"""A benchmark's results and their files."""

import json
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from wbba_bench.report import tables
from wbba_bench.report.caveats import titled_caveats
from wbba_bench.report.escaping import csv_text
from wbba_bench.report.output import digests, write_folder
from wbba_bench.report.schema import Findings, ReportSchema
from wbba_bench.scenarios import title
from wbba_env import network_seed
from wbba_env.checks import check_choice
from wbba_env.files.storage.archive import check_format, stamped
from wbba_env.problems.registry import find_spec, problem_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 2
RESULTS_FILE = "results.json"
_ALWAYS_IN_CSV = ("num_small_cells", "num_users", "backhaul", "speed_mps")


def _is_bulky(name: str) -> bool:
    return name in ("per_network", "associations", "queues") or name.endswith("_quantiles")


def file_names(request: dict[str, Any], schema: ReportSchema) -> list[str]:
    """The files that `Results.save` will write beside ``results.json``."""
    return ["networks.csv", "table.md", "table.tex", *Findings(request, [], [], schema).plots().values()]


def _schema_of_format_1(request: dict[str, Any], rows: list[dict[str, Any]]) -> ReportSchema:
    """Format 1 has no schema, since it knew only our own problems, and it holds fewer of their measures."""
    problem = problem_of(find_spec(request["env"]))
    schema = ReportSchema.of(problem, (title(problem, scenario, {}) for scenario in request["scenarios"]))
    return replace(schema, measures=tuple(each for each in schema.measures if all(each.key in row for row in rows)))


@dataclass(frozen=True)
class Results:
    """What `benchmark` measured. ``print`` it for a table; the manual's page on the benchmark has each figure.

    Attributes:
        request: the networks, scenarios and policies.
        rows: one dictionary for each scenario and policy. Its ``played`` and ``notes`` say how the policy played.
        seed_spreads: one for each scenario and group of runs that differ only in their seed.
        version: of wbba-env.
    """

    request: dict[str, Any]
    rows: list[dict[str, Any]]
    seed_spreads: list[dict[str, Any]]
    version: str
    _layout: ReportSchema | None = None

    def __post_init__(self) -> None:
        if self._layout is None:
            object.__setattr__(self, "_layout", _schema_of_format_1(self.request, self.rows))

    @property
    def _findings(self) -> Findings:
        assert self._layout is not None
        return Findings(self.request, self.rows, self.seed_spreads, self._layout)

    def row(self, policy: str, **scenario: Any) -> dict[str, Any]:
        """The row of the ``policy`` of this label. In a grid, ``scenario`` picks one, as in ``num_users=50``."""
        wanted = {"policy": policy, **scenario}
        found = [row for row in self.rows if all(row.get(name) == value for name, value in wanted.items())]
        if len(found) != 1:
            raise ValueError(
                f"{len(found)} rows match {wanted}; the policies are {', '.join(self.request['policies'])}."
            )
        return found[0]

    def to_json(self, per_network: bool = False) -> dict[str, Any]:
        """The summary as plain lists and dictionaries; with ``per_network``, also the figures of each network."""
        rows = [{name: x for name, x in row.items() if per_network or not _is_bulky(name)} for row in self.rows]
        content = {"request": self.request, "rows": rows, "seed_spreads": self.seed_spreads, "version": self.version}
        content["notes"] = titled_caveats(self._findings)
        content["layout"] = self._findings.schema.to_json()
        return json.loads(json.dumps(stamped("results", FORMAT_VERSION, content)))

    def to_markdown(self) -> str:
        """The tables as Markdown."""
        return tables.markdown(tables.sections(self._findings))

    def to_latex(self) -> str:
        """The tables as LaTeX."""
        return tables.latex(tables.sections(self._findings))

    def __str__(self) -> str:
        return tables.terminal(tables.sections(self._findings))

    def _by_network(self) -> list[dict[str, Any]]:
        """One record for each scenario, policy and network."""
        split, seed = self.request["split"], self.request["seed"]
        settings = [*_ALWAYS_IN_CSV, *self._findings.varying(), "policy"]
        records = []
        for row in self.rows:
            scenario = {name: row[name] for name in settings if name in row}
            for i in range(self.request["networks"]):
                identity = {"network": i, "network_seed": network_seed(split, i, seed)}
                values = {name: column[i] for name, column in row["per_network"].items()}
                records.append(scenario | identity | values | {"split": split, "seed": seed})
        return records

    def to_csv(self) -> str:
        """One line for each scenario, policy and network."""
        # A seed has more digits than a float. Its underscores keep it text, which int() still reads.
        lines = [
            record | {"network_seed": f"{record['network_seed']:_}", "format_version": FORMAT_VERSION}
            for record in self._by_network()
        ]
        names = dict.fromkeys(name for line in lines for name in line)
        return csv_text([names | line for line in lines])

    def to_pandas(self) -> Any:
        """Each network's figures as a table. This needs pandas, which wbba-env does not install.

        Returns:
            A ``DataFrame`` with one row for each scenario, policy and network. Its columns are the scenario's
            settings, ``policy``, ``network``, ``network_seed``, the figures, ``split`` and ``seed``.
        """
        try:
            import pandas
        except ModuleNotFoundError as error:
            raise ModuleNotFoundError("to_pandas() needs pandas: run pip install pandas.", name=error.name) from None
        figures = {name: float for row in self.rows for name in row["per_network"]}
        return pandas.DataFrame(self._by_network()).astype(figures)

    def plot(self, kind: str = "gains") -> "Figure":
        """Draw one of the plots that `save` writes.

        Args:
            kind: ``gains`` (the default), with their intervals; ``distribution``, of the users' rates or delays;
                ``curves``, if exactly one setting varies; or ``queues``, for file traffic.

        Returns:
            The Matplotlib figure. Write it with ``savefig``.
        """
        from wbba_bench.report.plots import draw

        return draw(self._findings, check_choice("For these results, kind", kind, self._findings.plots()))

    def _document(self, files: dict[str, bytes]) -> bytes:
        """The content of ``results.json``, which also says what was written beside it."""
        document = self.to_json(per_network=True) | {"files": digests(files)}
        return json.dumps(document, separators=(",", ":"), allow_nan=False).encode() + b"\n"

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the JSON, CSV, Markdown, LaTeX and plots into ``folder``. Only a benchmark's files are replaced."""
        from wbba_bench.report.plots import draw_results

        texts = {"networks.csv": self.to_csv(), "table.md": self.to_markdown(), "table.tex": self.to_latex()}
        files = {name: text.encode() for name, text in texts.items()} | draw_results(self._findings)
        write_folder(Path(folder), RESULTS_FILE, self._document(files), files)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        """Open ``path``, which is a ``results.json`` or the folder that holds one."""
        path = Path(path) / RESULTS_FILE if Path(path).is_dir() else Path(path)
        document = check_format(path, path.read_bytes(), "results", FORMAT_VERSION)
        try:
            schema = None if document["format_version"] == 1 else ReportSchema.from_json(document["layout"])
            return cls(document["request"], document["rows"], document["seed_spreads"], document["version"], schema)
        except KeyError as error:
            raise ValueError(f"{path} is damaged: {error} is missing.") from None
        except TypeError as error:
            raise ValueError(f"{path} is damaged: {error}") from None
