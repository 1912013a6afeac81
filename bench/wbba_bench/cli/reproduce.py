"""``wbba reproduce``."""

from argparse import Namespace

from wbba_bench.paper.report import REPORT_FILE, reproduce
from wbba_env.rendering.scene import printable


def run(args: Namespace) -> None:
    args.after_interrupt = "Run the same command again to go on."
    for claim in reproduce(args.out, args.quick, args.jobs, args.scheduler):
        print(f"{claim.claim}: {claim.verdict}\n    {claim.finding}")
    if args.quick:
        print("--quick uses too few networks to trust these verdicts.")
    print(printable(f"The report is {args.out / REPORT_FILE}"))
