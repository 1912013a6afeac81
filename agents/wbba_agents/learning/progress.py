"""A progress bar on standard error."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn, TimeRemainingColumn


class Bar(Protocol):
    def __call__(self, done: int, note: str | None = None) -> None: ...


@contextmanager
def progress_bar(title: str, total: int, shown: bool) -> Iterator[Bar]:
    """Yield a function that takes how much is done. Off a terminal it prints a line at each tenth."""
    console = Console(stderr=True)
    columns = (
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
        TextColumn("{task.fields[note]}"),
    )
    display = Progress(
        TextColumn(title, markup=False), *columns, console=console, refresh_per_second=4, redirect_stdout=False
    )
    task, tenths = display.add_task("", total=total, note=""), 0

    def advance(done: int, note: str | None = None) -> None:
        nonlocal tenths
        if note is not None:
            display.tasks[task].fields["note"] = note
        display.update(task, completed=done)
        if shown and not console.is_terminal and (reached := min(10 * done // max(total, 1), 10)) > tenths:
            tenths = reached
            console.print(f"{title}: {10 * tenths}% {display.tasks[task].fields['note']}", markup=False)

    if shown and console.is_terminal:
        with display:
            yield advance
    else:
        yield advance
