"""Long work that can be stopped: by Ctrl-C, or at a time limit.

Python sees Ctrl-C only between calls of compiled code, so long loops run in `slices`. Work with a time limit
runs on a thread of its own, so that the caller can leave on time whatever that work is doing.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

# Links that one call of a kernel may visit: about a tenth of a second of work.
LINKS_PER_SLICE = 1_000_000
# The longest single wait. On Windows, Ctrl-C does not end a wait.
_WAIT_S = 0.1


class _Abandoned(Exception):
    """Unwinds work whose caller has left."""


class _Worker(threading.Thread):
    def __init__(self, work: Callable[[], None]) -> None:
        super().__init__(name="wbba-solver")
        self.work = work
        self.error: BaseException | None = None
        self.finished = threading.Event()
        self.abandoned = False

    def run(self) -> None:
        try:
            with suppress(_Abandoned):
                self.work()
        except BaseException as error:
            self.error = error
        finally:
            self.finished.set()


def run_until(work: Callable[[], None], deadline: float) -> None:
    """Run ``work`` on a new thread, and wait for it until ``deadline`` on the monotonic clock, or Ctrl-C.

    Work that is still running then ends by itself at its next `stop_if_abandoned`.
    """
    worker = _Worker(work)
    try:
        worker.start()
        while (left := deadline - time.monotonic()) > 0 and not worker.finished.wait(min(left, _WAIT_S)):
            pass
    finally:
        worker.abandoned = True
    if worker.error is not None:
        raise worker.error


def is_abandoned() -> bool:
    """Whether this is work of `run_until` that nobody waits for any more."""
    thread = threading.current_thread()
    return isinstance(thread, _Worker) and thread.abandoned


def stop_if_abandoned() -> None:
    if is_abandoned():
        raise _Abandoned


def steps_per_slice(links_per_step: int) -> int:
    return max(LINKS_PER_SLICE // links_per_step, 1)


def slices(steps: int, links_per_step: int) -> Iterator[slice]:
    """Split ``steps`` into parts that are each short enough for one call of a kernel."""
    length = steps_per_slice(links_per_step)
    for start in range(0, steps, length):
        stop_if_abandoned()
        yield slice(start, min(start + length, steps))
