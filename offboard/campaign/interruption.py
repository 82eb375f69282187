"""This module holds Ctrl-C and its kin back until a campaign has written its files."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator

SIGNALS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP")]


@contextlib.contextmanager
def signals_deferred() -> Iterator[Callable[[], bool]]:
    """Give a way to ask whether a signal has come. The first is raised again when the block ends.

    No exception can then land in the middle of a file, however many signals come. Only the main thread
    hears them, and one that the program ignores stays ignored.
    """
    heard: list[int] = []
    is_main = threading.current_thread() is threading.main_thread()
    before = {
        each: signal.signal(each, lambda number, _: heard.append(number))
        for each in SIGNALS
        if is_main and signal.getsignal(each) not in (signal.SIG_IGN, None)
    }
    try:
        yield lambda: bool(heard)
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)
        if heard:
            signal.raise_signal(heard[0])
