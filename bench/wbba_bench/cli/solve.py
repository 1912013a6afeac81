"""``wbba solve``."""

import json
import sys
from argparse import Namespace
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from wbba_bench.cli.networks import given, network_arguments
from wbba_bench.contenders import resolve
from wbba_bench.escaping import csv_text
from wbba_bench.measurement import Scenario, check_fit, decide
from wbba_env.toolkit import Allocation, Network, Scene, as_text, make_generator, printable, stamped, write_text

FORMAT_VERSION = 1


def _check_outputs(args: Namespace) -> None:
    taken = {
        path.resolve(): flag for flag, path in given(args, ("network", "channels", "sites", "users", "radio")).items()
    }
    for flag, path in given(args, ("out", "plot", "save_network")).items():
        if path.resolve() in taken:
            raise ValueError(
                f"--{flag.replace('_', '-')} would overwrite {path}, the file given to --{taken[path.resolve()]}."
            )
        taken[path.resolve()] = flag


def _user_rows(network: Network, result: Allocation) -> list[dict[str, Any]]:
    positions = (
        [(None, None)] * network.num_users if network.user_positions_m is None else network.user_positions_m.tolist()
    )
    columns = zip(network.user_ids, result.association.tolist(), result.rates.tolist(), positions, strict=True)
    return [
        {
            "user_id": user,
            "cell": j,
            "cell_id": network.cell_ids[j],
            "rate": rate,
            "x_m": x,
            "y_m": y,
            "format_version": FORMAT_VERSION,
        }
        for user, j, rate, (x, y) in columns
    ]


def _draw(network: Network, result: Allocation, path: Path) -> None:
    from matplotlib.figure import Figure

    from wbba_baselines.styles import save_figure
    from wbba_env.toolkit import FIGURE_INCHES

    figure = Figure(figsize=FIGURE_INCHES, layout="constrained")
    network.plot(result, ax=figure.subplots())
    save_figure(figure, path)


def run(args: Namespace) -> None:
    _check_outputs(args)
    generator = make_generator(**network_arguments(args))
    network = generator(args.seed)
    with redirect_stdout(sys.stderr):  # A user's policy may print.
        contender, *others = resolve(args.policy)
        if others:
            raise ValueError(f"{args.policy} holds several runs; name one, such as {contender.label}.")
        check_fit(contender, "offloading")
        result = decide(contender, network, Scenario(generator, args.backhaul, args.seed))
    if args.out:
        # The byte-order mark makes Excel read ids that are not ASCII correctly.
        text = csv_text(_user_rows(network, result))
        write_text(args.out, text if text.isascii() else "\ufeff" + text)
    if args.save_network:
        network.save(args.save_network)
    if args.plot:
        _draw(network, result, args.plot)
    bound = getattr(result, "upper_bound", None)
    if args.json:
        document = {name: np.asarray(value).tolist() for name, value in vars(result).items() if name != "trace"}
        extra = {
            "upper_bound": bound,
            "policy": contender.label,
            "cell_ids": network.cell_ids,
            "user_ids": network.user_ids,
        }
        print(json.dumps(stamped("solution", FORMAT_VERSION, document | extra)))
        return
    print(f"Policy {printable(contender.label)}, {args.backhaul} backhaul")
    print(as_text(Scene(network, result)), end="")
    r90, r50 = np.quantile(result.rates, [0.1, 0.5])
    print(f"R50 {r50:.2f}, R90 {r90:.2f}; {np.count_nonzero(result.association)} users on small cells.")
    if bound is not None:
        print(f"No association exceeds {bound:.6f}: a gap of {bound - result.sum_log_rate:.1e} nats.")
