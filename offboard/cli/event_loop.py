"""Runs the event loop and hears signals, on Windows too."""

import asyncio
import signal
import sys
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

T = TypeVar("T")


def run(work: Coroutine[Any, Any, T]) -> T:
    if sys.platform == "win32":  # its default event loop cannot watch a socket
        asyncio.set_event_loop_policy(asyncio.WindowsSelectorEventLoopPolicy())
    return asyncio.run(work)


def on_signal(name: str, callback: Callable[[], object], *, even_if_ignored: bool = False) -> None:
    """Call it on the event loop, where the system has that signal. Under nohup, a hang-up is meant to pass."""
    number, loop = getattr(signal, name, None), asyncio.get_running_loop()
    if number is None or (signal.getsignal(number) is signal.SIG_IGN and not even_if_ignored):
        return
    try:
        loop.add_signal_handler(number, callback)
    except NotImplementedError:
        signal.signal(number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(callback))
