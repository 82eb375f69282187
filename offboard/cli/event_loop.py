"""This module runs the event loop and hears signals, on Windows too."""

import asyncio
import selectors
import signal
import sys
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

T = TypeVar("T")


def run(work: Coroutine[Any, Any, T]) -> T:
    if sys.version_info >= (3, 11):
        with asyncio.Runner(loop_factory=_new_loop) as runner:
            return runner.run(work)

    class Policy(asyncio.DefaultEventLoopPolicy):
        def new_event_loop(self) -> asyncio.AbstractEventLoop:
            return _new_loop()

    asyncio.set_event_loop_policy(Policy())
    return asyncio.run(work)


def _new_loop() -> asyncio.AbstractEventLoop:
    """Make a loop on select(). Linux's usual loop rounds each wait up to 1 ms, and Windows's watches no socket."""
    return asyncio.SelectorEventLoop(selectors.SelectSelector())


def on_signal(name: str, callback: Callable[[], object], *, even_if_ignored: bool = False) -> None:
    """Call back on the event loop when that signal comes. One that is ignored, as under nohup, stays ignored."""
    number, loop = getattr(signal, name, None), asyncio.get_running_loop()
    if number is None or (signal.getsignal(number) is signal.SIG_IGN and not even_if_ignored):
        return
    try:
        loop.add_signal_handler(number, callback)
    except NotImplementedError:
        signal.signal(number, lambda *_: loop.is_closed() or loop.call_soon_threadsafe(callback))
