"""This module has the live display and the keyboard. A thread writes, so a blocked terminal stops no tick."""

import asyncio
import contextlib
import logging
import math
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator

from offboard.cli.text import printable
from offboard.errors import CommandRefused, InputError
from offboard.watching import Controls, Event, Observer, Sample

try:
    import termios
    import tty
except ImportError:  # Windows, where there are no keys and no questions
    _HAS_TERMIOS = False
else:
    _HAS_TERMIOS = True

REDRAW_S = 0.1
LOG_DELAY_S = 0.5  # Where nobody watches, the thread need not wake so often.
LOG_EVERY_S = 2.0  # The status line is written this often where there is no terminal to redraw.
CLEAR_LINE = "\r\x1b[K"
BAR_WIDTH = 12
KEYS = "Keys: p pause, r resume, h return home, l land, Ctrl-C hold"


class Terminal(Observer):
    def __init__(self) -> None:
        self._lines: deque[str] = deque(maxlen=200)
        self._sample: Sample | None = None
        self._closing = threading.Event()
        self._controls: Controls | None = None
        self._keyboard = contextlib.ExitStack()

    @contextlib.contextmanager
    def showing(self, controls: Controls) -> Iterator[None]:
        self._controls = controls
        writer = threading.Thread(target=self._write, daemon=True)
        writer.start()
        # A library's log line must not wait on the terminal either.
        logging.root.addHandler(handler := _LogLines(self._lines))
        try:
            with self._keyboard:
                yield
        finally:
            logging.root.removeHandler(handler)
            self._closing.set()
            writer.join(1.0)

    def on_sample(self, sample: Sample) -> None:
        if self._sample is None and _has_keyboard():
            self._listen()
        self._sample = sample

    def on_event(self, event: Event) -> None:
        label = "autopilot: " if event.name == "autopilot" else ""
        severity = "" if event.severity == "info" else f"{event.severity}: "
        self._lines.append(printable(f"{event.t:6.1f} s  {severity}{label}{event.text}"))

    async def confirm(self, question: str) -> bool:
        return await ask(question, self._lines.append, "arm")

    def _listen(self) -> None:
        settings = termios.tcgetattr(sys.stdin)
        # TCSANOW: the default waits for output to drain, which a blocked terminal never does.
        tty.setcbreak(sys.stdin, termios.TCSANOW)
        self._keyboard.enter_context(contextlib.suppress(termios.error))  # It may have hung up by then.
        self._keyboard.callback(termios.tcsetattr, sys.stdin, termios.TCSANOW, settings)
        loop = asyncio.get_running_loop()
        loop.add_reader(sys.stdin, self._on_keys)
        self._keyboard.callback(loop.remove_reader, sys.stdin)
        self._lines.append(KEYS)

    def _on_keys(self) -> None:
        keys, controls = _read_keys() if _has_keyboard() else "", self._controls
        assert controls is not None
        if not keys:
            asyncio.get_running_loop().remove_reader(sys.stdin)
        actions = {"p": controls.pause, "r": controls.resume, "h": controls.return_home, "l": controls.land}
        try:
            if keys.strip() in actions:  # A paste or an escape sequence is no command.
                actions[keys.strip()]()
        except CommandRefused as refusal:
            self._lines.append(f"Not now: {refusal}")

    def _write(self) -> None:
        # Past sys.stderr, whose lock a blocked write would hold against everyone else.
        live, logged_s, closing = _HAS_TERMIOS and os.isatty(2), -math.inf, False
        with contextlib.suppress(OSError):
            while not closing:
                closing = self._closing.wait(REDRAW_S if live else LOG_DELAY_S)
                text = CLEAR_LINE if live else ""
                while self._lines:
                    text += self._lines.popleft() + "\n"
                if (sample := self._sample) and not closing:
                    if live:
                        text += status_line(sample)[: (os.get_terminal_size(2).columns or 80) - 1]
                    elif time.monotonic() >= logged_s + LOG_EVERY_S:
                        text, logged_s = text + status_line(sample) + "\n", time.monotonic()
                if text:
                    os.write(2, text.encode(sys.stderr.encoding or "utf-8", "replace"))


class _LogLines(logging.Handler):
    def __init__(self, lines: deque[str]) -> None:
        super().__init__(logging.WARNING)
        self._lines = lines

    def emit(self, record: logging.LogRecord) -> None:
        self._lines.append(printable(record.getMessage()))


async def ask(question: str, show: Callable[[str], None], deed: str) -> bool:
    if not _has_keyboard():
        raise InputError(f"there is no terminal to confirm on: pass --yes to {deed} without asking")
    termios.tcflush(sys.stdin, termios.TCIFLUSH)  # What was typed earlier is no answer.
    show(f"{printable(question)} [y/N]")
    loop, typed = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(sys.stdin, typed.set)
    try:
        await typed.wait()
    finally:
        loop.remove_reader(sys.stdin)
    return _read_keys().strip() in ("y", "yes")


def status_line(sample: Sample) -> str:
    bar = ("#" * round(sample.progress * BAR_WIDTH)).ljust(BAR_WIDTH, "-")
    speed_mps = math.hypot(sample.v_east, sample.v_north, sample.v_up)
    return (
        f"{sample.t:6.1f} s  {sample.phase:<7} [{bar}] {speed_mps:4.1f} m/s  up {sample.up:.1f} m  "
        f"off {math.hypot(sample.d_h, sample.d_v):.2f} m  a {sample.a_h:+.1f} {sample.a_v:+.1f} m/s²"
    )


def _has_keyboard() -> bool:
    """Tell whether the terminal is ours to read. Touching it from the background would suspend the process."""
    try:
        return _HAS_TERMIOS and sys.stdin.isatty() and os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except OSError:
        return sys.stdin.isatty()  # It may be a terminal, though not the one that controls us.
    except (AttributeError, ValueError):
        return False


def _read_keys() -> str:
    try:
        return os.read(sys.stdin.fileno(), 1024).decode(errors="replace").lower()
    except OSError:
        return ""
