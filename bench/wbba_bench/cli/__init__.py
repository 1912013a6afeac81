"""The ``wbba`` command. Each subcommand's module is imported only when it runs."""

import sys
from collections.abc import Sequence
from importlib import import_module

from wbba_bench.cli.parser import build_parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2 for bad input, 130 after Ctrl-C."""
    args = build_parser().parse_args(arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # Ids from files may not fit the terminal's encoding.
            stream.reconfigure(errors="backslashreplace")
    from wbba_baselines import SolverError
    from wbba_env.toolkit import printable

    try:
        import_module(f"wbba_bench.cli.{args.command}").run(args)
    except KeyboardInterrupt:
        print("\nInterrupted." + (f" {args.after_interrupt}" if "after_interrupt" in args else ""), file=sys.stderr)
        return 130
    except BrokenPipeError:
        return 141
    except (ValueError, OSError, ModuleNotFoundError, SolverError) as error:
        text = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else str(error)
        print(f"wbba {args.command}: error:", "\n".join(map(printable, text.split("\n"))), file=sys.stderr)
        return 2
    return 0
