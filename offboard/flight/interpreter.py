"""This module keeps Python itself from making a tick late, for as long as any flight is under way."""

import contextlib
import gc
import sys
import threading
from collections.abc import Iterator

# A tick waits this long for a thread that plans, at each of its reads and writes. Python's own is 5 ms.
SWITCH_INTERVAL_S = 0.0003

_lock = threading.Lock()
_flights = 0
_undo = contextlib.ExitStack()


@contextlib.contextmanager
def short_pauses() -> Iterator[None]:
    global _flights
    with _lock:
        if _flights == 0:
            _undo.callback(sys.setswitchinterval, sys.getswitchinterval())
            sys.setswitchinterval(min(sys.getswitchinterval(), SWITCH_INTERVAL_S))
            # A full garbage collection walks everything imported, which takes longer than several ticks.
            if not gc.get_freeze_count():  # Otherwise the program has frozen its objects itself.
                gc.freeze()
                _undo.callback(gc.unfreeze)
        _flights += 1
    try:
        yield
    finally:
        with _lock:
            _flights -= 1
            if _flights == 0:
                _undo.close()
