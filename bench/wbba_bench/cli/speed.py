"""``wbba speed``."""

import json
from argparse import Namespace
from dataclasses import asdict
from itertools import chain

from wbba_agents.learning.progress import progress_bar
from wbba_bench.perf import speed
from wbba_bench.perf.optimum import report_optimum_times
from wbba_bench.perf.traffic import traffic_ratios
from wbba_bench.report.tables import aligned
from wbba_env.checks import check_integer, check_number, require
from wbba_env.files.storage.archive import stamped


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _row(ratio: speed.Ratio) -> tuple[str, ...]:
    spread = " to ".join(map(_figure, ratio.spread or ()))
    return ratio.name, _figure(ratio.ratio), spread, _figure(ratio.measured), _figure(ratio.reference), ratio.unit


def run(args: Namespace) -> None:
    if args.optimum:
        return report_optimum_times(args.json)
    seconds, ratios, notes = check_number("--seconds", args.seconds, 0), [], []
    if check_integer("--bonmin", args.bonmin, 0):
        require("casadi", "bonmin")
    with speed.one_core(), progress_bar("Measuring", speed.NUM_RATIOS, True) as bar:
        for ratio in chain(speed.environment_ratios(seconds), traffic_ratios(seconds)):
            ratios.append(ratio)
            bar(len(ratios))
        try:
            ratios += speed.mobile_env_ratios(seconds)
            notes.append(
                "mobile-env simulates a different model (no backhaul, several links a user); only the sizes match."
            )
        except ModuleNotFoundError as error:
            notes.append(f"No comparison with mobile-env: {error}")
        ratios.append(speed.moving_batch_ratio(seconds))
        bar(speed.NUM_RATIOS)
        if args.bonmin:
            ratio, lead = speed.bonmin_ratio(args.bonmin)
            ratios.append(ratio)
            notes.append(f"On {args.bonmin} test networks, the optimum's least lead over BONMIN was {lead:.4f} nats.")
    if args.json:
        print(json.dumps(stamped("speed", 1, {"ratios": [asdict(ratio) for ratio in ratios], "notes": notes})))
        return
    heading = ("measurement", "ratio", "over the rounds", "first", "second", "unit")
    print(aligned([heading, *map(_row, ratios)]), *notes, sep="\n")
