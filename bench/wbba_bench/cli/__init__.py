"""The ``wbba`` command. Each subcommand's module is imported only when it runs."""

import io
import os
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from functools import cache
from importlib import import_module
from typing import Any, TextIO

from wbba_bench.cli.interrupts import INTERRUPTED, prompt_interrupts

_BAD_INPUT = 2
_CLOSED_PIPE = 141


class _NamedOutput:
    """Standard output, whose errors say so: the system names no file when the disk behind it is full."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        return self._call(self._stream.write, text)

    def flush(self) -> None:
        self._call(self._stream.flush)

    def _call(self, method: Callable[..., Any], *arguments: str) -> Any:
        try:
            return method(*arguments)
        except OSError as error:
            if self._stream is sys.__stdout__:  # Or Python would try again as it exits, and report that too.
                os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
            raise OSError(error.errno, error.strerror, "standard output") from None


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2 for bad input, 130 after Ctrl-C.

    Without ``arguments`` this is the whole program, and takes them from the command line.
    """
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # Ids from files may not fit the terminal's encoding.
            stream.reconfigure(errors="backslashreplace")
    args = Namespace()

    @cache  # So that it is said once.
    def farewell() -> None:
        advice = f" {args.after_interrupt}" if "after_interrupt" in args else ""
        print(f"\nInterrupted.{advice}", file=sys.__stderr__ if arguments is None else sys.stderr, flush=True)

    try:
        with prompt_interrupts(farewell, until_exit=arguments is None):
            return _run(arguments, args)
    except KeyboardInterrupt:
        farewell()
        return INTERRUPTED


def _run(arguments: Sequence[str] | None, args: Namespace) -> int:
    from wbba_bench.cli.parser import build_parser

    parser = build_parser()
    _, unknown = parser.parse_known_args(arguments, args)
    from wbba_baselines import SolverError
    from wbba_bench.cli.waiting import announcing_compilation
    from wbba_env.rendering.scene import printable

    if unknown:
        parser.error(printable(f"unrecognized arguments: {' '.join(unknown)}"))
    try:
        with announcing_compilation(), redirect_stdout(_NamedOutput(sys.stdout or io.StringIO())):
            import_module(f"wbba_bench.cli.{args.command}").run(args)
            sys.stdout.flush()
    except BrokenPipeError:
        return _CLOSED_PIPE
    except (ValueError, OSError, MemoryError, ModuleNotFoundError, SolverError) as error:
        print(f"wbba {args.command}: error: {_explain(error, args)}", file=sys.stderr)
        return _BAD_INPUT
    return 0


def _explain(error: Exception, args: Namespace) -> str:
    """An error's message, in which nothing from a file or its name can drive the terminal."""
    from wbba_env.rendering.scene import printable

    if isinstance(error, OSError) and error.filename:
        return printable(f"{error.filename}: {error.strerror}")
    text = str(error)
    if isinstance(error, MemoryError):
        text = f"This does not fit in memory; choose smaller sizes. {text}".strip()
    # A message may have several lines, but a line break in a path is not one of them.
    for given in vars(args).values():
        for value in map(str, given if isinstance(given, list) else [given]):
            text = text.replace(value, printable(value))
    return "\n".join(map(printable, text.split("\n")))
