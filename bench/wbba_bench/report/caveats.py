"""What a reader must know to trust a benchmark's figures."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wbba_bench.report.schema import Findings
from wbba_env.rendering.scene import FEW_MACRO_USERS


def _has_few_macro_users(row: Mapping[str, Any], beams: int) -> bool:
    """Whether, in any episode or period, the macro has users but fewer than its beams."""
    loads = (np.count_nonzero(np.asarray(cells) == 0, axis=-1) for cells in row.get("associations", ()))
    return any(np.any((load > 0) & (load < beams)) for load in loads)


def caveats(findings: Findings, scenario: int) -> list[str]:
    """Of one scenario. A problem that reports the users' ``rates`` has them from the paper's formula."""
    if not any(measure.samples == "rates" for measure in findings.schema.measures):
        return []
    beams = findings.request["scenarios"][scenario]["radio"]["beam_group_size"]
    rows = findings.rows_of(scenario)
    policies = [row["policy"] for row in rows if _has_few_macro_users(row, beams)]
    if not policies:
        return []
    who = "every policy" if len(policies) == len(rows) else ", ".join(policies)
    return [f"With {who}, the macro at times has fewer users than its {beams} beams. {FEW_MACRO_USERS}"]


def titled_caveats(findings: Findings) -> list[str]:
    """Of all scenarios, each after its title."""
    return [f"{title}: {note}" for i, title in enumerate(findings.schema.titles) for note in caveats(findings, i)]
