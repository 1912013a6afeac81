"""The page that gathers the figures and the verdicts."""

from pathlib import Path

from wbba_agents.learning.progress import progress_bar
from wbba_bench.paper import claims
from wbba_bench.paper.claims import Claim, check_claims, check_explanations
from wbba_bench.paper.experiments import FULL, PER_CELL, QUICK, UNIFIED, Study
from wbba_bench.paper.figures import FORMAT_VERSION, write_figures
from wbba_bench.report.escaping import csv_text, for_markdown
from wbba_bench.report.tables import markdown_table
from wbba_env.checks import require
from wbba_env.files.storage.atomic import write_text

REPORT_FILE = "README.md"
_TITLE = "# The paper, measured again"

_PAGE = """\
{title}

`wbba reproduce{flag} --out DIR` wrote this page, with each figure as PNG, PDF and CSV.

Every point is the first {networks} test networks, with 10 small cells and 100 users unless stated. {bonmin}
Brackets and error bars are 95% bootstrap intervals, paired by network. A *typical rate* is the geometric mean of the
user rates. The largest proven gap of the optimum at any point, as a mean over its networks, was {per_cell_gap:.1e} nats
under `per_cell` and {unified_gap:.2f} nats under `unified`, where each solve had {seconds:g} s.

## Claims

Where the paper gives a word instead of a number, *little*, *slight* and *hardly* mean a change in rate of under
{small:g}%, *efficient* means a gain of more, *about* means within {about:.0%},
and *optimal* means within {exact:g} nats.
A quoted percentage holds if it lies within {points:g} points of our interval. An ordering of rates holds if the
estimates are in that order. A verdict marked *close* could go the other way within its interval, so do not lean on it.

{claims}

## Why

{explanations}

- **A unified share is paid by everyone.** One busy small cell with a weak backhaul takes the same fraction of the band
  from every user. SINR and CRE ignore that, and each added small cell is another chance of a bad backhaul, so their
  rates fall slowly with N_S. A scheme gains by keeping small cells empty.
- **The distributed algorithm alternates.** Its inner loop picks users under a fixed share, and its outer loop sets the
  least share that carries them. Neither weighs what a lower share would give back to all users, so it settles near its
  start. The `distributed` policy tries several starts, one of them next to zero. The paper names no start, and a higher
  one gives a smaller gain over SINR.
- **The best load depends on the unit.** With K users sharing a capacity C, K log(C / K) peaks at K = C / e. Multiplying
  every rate by a constant moves the peak by that factor, while C grows only as log N_T. In bit/s/Hz, and with the
  paper's other parameters, the peak happens to lie near 100.
- **BONMIN proves nothing here.** The problem is not convex, so its branch and bound can discard the optimum, and it
  may stop at its time limit. The paper states no limit, so its BONMIN may have had longer than ours. The optimum
  shows what a perfect solver would have drawn. Its R90 is high, because the logarithm favours the weakest users.

## Figures
{figures}"""


def _table(rows: list[Claim], heading: str) -> str:
    return markdown_table(
        [(heading, "claim", "measured", "verdict"), *((*row[:3], row.verdict) for row in rows)], "---"
    )


def _largest_gap(study: Study, backhaul: str) -> float:
    points = [point for point in study.data if (point.backhaul, point.policy) == (backhaul, "optimum")]
    return max(study.all.mean(point, "upper_bound") - study.all.mean(point) for point in points)


def reproduce(folder: Path, quick: bool, jobs: int, scheduler: str | None) -> list[Claim]:
    """Measure, write everything into ``folder``, and return the verdicts."""
    effort, page = QUICK if quick else FULL, folder / REPORT_FILE
    if page.exists() and not page.read_bytes().startswith(_TITLE.encode()):
        raise FileExistsError(f"{page} is not a report of this command and would be replaced. Choose another --out.")
    if effort.bonmin_networks:
        require("casadi", "bonmin")
    study = Study(effort, folder / "parts", jobs, scheduler)
    with progress_bar("Drawing", 11, True) as bar:
        captions = write_figures(study, folder, bar)
        verdicts, explanations = check_claims(study), check_explanations(study)
        bar(11)
    bonmin = f"BONMIN had 30 s on each of the first {effort.bonmin_networks}, and is compared on those alone."
    text = _PAGE.format(
        title=_TITLE,
        flag=" --quick" if quick else "",
        networks=effort.networks,
        bonmin=bonmin if effort.bonmin_networks else "That is too few to trust a verdict.",
        per_cell_gap=_largest_gap(study, PER_CELL),
        unified_gap=_largest_gap(study, UNIFIED),
        seconds=effort.unified_seconds,
        small=claims.SMALL_PERCENT,
        about=claims.ABOUT,
        exact=claims.EXACT_NATS,
        points=claims.POINTS,
        claims=_table(verdicts, "where"),
        explanations=_table(explanations, "subject"),
        figures="".join(
            f"\n**{for_markdown(caption)}.**\n\n![{name}]({name}.png)\n" for name, caption in captions.items()
        ),
    )
    write_text(page, text)
    rows = [claim._asdict() | {"format_version": FORMAT_VERSION} for claim in verdicts + explanations]
    write_text(folder / "claims.csv", csv_text(rows))
    return verdicts + explanations
