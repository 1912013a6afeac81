"""Ending a command promptly after Ctrl-C, whatever it is running.

Python raises KeyboardInterrupt only between its own instructions. Compiled code may delay that, swallow it, or
turn it into another error. So a thread listens for the signal too, and ends the process if the command does not.
"""

import multiprocessing
import os
import platform
import re
import shlex
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any

INTERRUPTED = 130
# Seconds that a command gets to tidy up. With them it still ends within two.
_PATIENCE_S = 1.2
_NO_SIGNAL = b"\0"


def shell_quoted(path: str) -> str:
    """``path`` as it is typed in this system's shell, for the command that goes on. cmd.exe has only double quotes."""
    if platform.system() != "Windows":
        return shlex.quote(path)
    return path if re.fullmatch(r"[\w.:/\\-]+", path) else f'"{path}"'


class _Watch:
    def __init__(self, farewell: Callable[[], None]) -> None:
        self.farewell = farewell
        self.pressed = False
        self.ended = threading.Event()
        self.signals, self.wakeup = socket.socketpair()
        self.wakeup.setblocking(False)
        self.unraisable_hook = sys.unraisablehook

    def handle(self, number: int, frame: FrameType | None) -> None:
        self.pressed = True
        raise KeyboardInterrupt

    def report_unraisable(self, event: Any) -> None:
        if not self.pressed:
            self.unraisable_hook(event)

    def listen(self) -> None:
        with self.signals:
            while (received := self.signals.recv(1)) not in (bytes([signal.SIGINT]), _NO_SIGNAL, b""):
                pass
        if received != bytes([signal.SIGINT]) or self.ended.wait(_PATIENCE_S):
            return
        try:
            self.farewell()
            for worker in multiprocessing.active_children():
                worker.terminate()  # The processes that joblib starts have no working kill().
        finally:
            os._exit(INTERRUPTED)


@contextmanager
def prompt_interrupts(farewell: Callable[[], None], until_exit: bool) -> Iterator[None]:
    """After Ctrl-C, the block raises KeyboardInterrupt, or else the process calls ``farewell`` and exits with 130.

    With ``until_exit`` that also covers the time after the block in which Python waits for other threads.
    """
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    watch = _Watch(farewell)
    previous_wakeup = signal.set_wakeup_fd(watch.wakeup.fileno())
    threading.Thread(target=watch.listen, name="wbba-interrupts", daemon=True).start()
    sys.unraisablehook = watch.report_unraisable
    signal.signal(signal.SIGINT, watch.handle)
    try:
        yield
    except Exception:
        if not watch.pressed:
            raise
    finally:
        if until_exit:
            signal.signal(signal.SIGINT, lambda *_: None)  # The listener alone acts from here on.
        else:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            signal.set_wakeup_fd(previous_wakeup)
            sys.unraisablehook = watch.unraisable_hook
            watch.ended.set()
            with watch.wakeup, suppress(OSError):
                watch.wakeup.send(_NO_SIGNAL)  # Closing is not enough while a forked child holds a copy.
    if watch.pressed:
        raise KeyboardInterrupt
