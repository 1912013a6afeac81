"""``wbba speed``."""

import json
from argparse import Namespace
from dataclasses import asdict

from wbba_agents.progress import progress_bar
from wbba_bench import speed
from wbba_bench.tables import aligned
from wbba_env.toolkit import check_integer, check_number, require, stamped


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def run(args: Namespace) -> None:
    seconds, ratios, notes = check_number("--seconds", args.seconds, 0), [], []
    if check_integer("--bonmin", args.bonmin, 0):
        require("casadi", "bonmin")
    with speed.one_core(), progress_bar("Measuring", 11, True) as bar:
        for ratio in speed.environment_ratios(seconds):
            ratios.append(ratio)
            bar(len(ratios))
        try:
            ratios.append(speed.mobile_env_ratio(seconds))
            notes.append(
                "mobile-env simulates a different model (no backhaul, several links a user); only the sizes match."
            )
        except ModuleNotFoundError as error:
            notes.append(f"No comparison with mobile-env: {error}")
        bar(11)
        if args.bonmin:
            ratio, lead = speed.bonmin_ratio(args.bonmin)
            ratios.append(ratio)
            notes.append(f"On {args.bonmin} test networks, the optimum's least lead over BONMIN was {lead:.4f} nats.")
    if args.json:
        print(json.dumps(stamped("speed", 1, {"ratios": [asdict(ratio) for ratio in ratios], "notes": notes})))
        return
    rows = [(r.name, _figure(r.ratio), _figure(r.measured), _figure(r.reference), r.unit) for r in ratios]
    print(aligned([("measurement", "ratio", "first", "second", "unit"), *rows]), *notes, sep="\n")
