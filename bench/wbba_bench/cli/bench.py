"""``wbba bench``."""

import json
import sys
from argparse import Namespace
from contextlib import redirect_stdout

from wbba_bench.cli.networks import given, network_arguments
from wbba_bench.comparison import DEFAULT_HETNET_POLICIES, DEFAULT_POLICIES, benchmark

_PASSED_ON = (
    *("backhaul", "networks", "seed", "split", "against", "env", "candidates", "jobs", "scheduler", "out", "overwrite"),
    *("speed_mps", "handover_loss", "periods", "period_s"),
)


def with_references(agents: list[str], env: str) -> list[str]:
    """The default reference policies, with ``agents`` just before the optimum."""
    *references, optimum = DEFAULT_HETNET_POLICIES if env == "hetnet" else DEFAULT_POLICIES
    return [*references, *agents, optimum]


def run(args: Namespace) -> None:
    shipped = ["hetnet-ppo"] if args.env == "hetnet" else ["association-ppo", "offloading-ppo"]
    if args.out:
        args.after_interrupt = "Run the same command again to go on."
    with redirect_stdout(sys.stderr):  # A user's policy may print.
        policies = args.policies or with_references(shipped, args.env)
        results = benchmark(policies, **network_arguments(args), **given(args, _PASSED_ON), progress=True)
    print(json.dumps(results.to_json()) if args.json else results)
    if args.out:
        print(f"Saved in {args.out}", file=sys.stderr)
