"""A worker process flies the runs that it is sent, one at a time, until its input ends."""

import asyncio
import gc
import os
import pickle
import signal
import sys
import time
import traceback
from collections.abc import Awaitable, Callable
from pathlib import Path

from offboard.campaign.design import Design, code_digest
from offboard.campaign.requests.play import fly_script
from offboard.campaign.rows import Entry, judged_row, outline_of
from offboard.campaign.run import Result, fly_run
from offboard.errors import InputError, LinkError, OffboardError
from offboard.guidance.laws import unpack_laws
from offboard.watching import Observer, Sample

TICKS_PER_BEAT = 250


class Pulse(Observer):
    """A Pulse shows the campaign that the flight still ticks."""

    def __init__(self, beat: Callable[[], None]) -> None:
        self._beat, self._ticks = beat, 0

    def on_sample(self, sample: Sample) -> None:
        self._ticks += 1
        if self._ticks % TICKS_PER_BEAT == 0:
            self._beat()


def serve() -> None:
    """Answer each job with None now and then, and at last with an Entry, an OffboardError or a traceback."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # A stray print must not pass for an answer.
    if sys.platform == "win32":  # Its default event loop cannot watch a socket.
        asyncio.set_event_loop_policy(asyncio.WindowsSelectorEventLoopPolicy())

    def answer(what: object) -> None:
        try:
            answers.write(pickle.dumps(what))
            answers.flush()
        except OSError:  # The campaign has gone.
            signal.raise_signal(signal.SIGTERM)

    code_digest()
    gc.freeze()
    while True:
        try:
            job = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        try:
            answer(_fly(*job, pulse=Pulse(lambda: answer(None))))
        except LinkError as error:  # Firmware that did not boot may do so next time.
            answer(str(error))
        except OffboardError as error:
            answer(error)
        except Exception:
            answer(traceback.format_exc())


def _fly(design: Design, number: int, out: Path | None, *, pulse: Pulse) -> Entry:
    began_s = time.process_time()
    if design.code != code_digest():
        raise InputError("a worker has other code than this Offboard: install the same on every machine")
    unpack_laws(design.laws)
    run = design.run(number)
    if design.sitl:
        from offboard.campaign.firmware import fly_on_firmware

        result = asyncio.run(_until_terminated(fly_on_firmware(run, design, out, [pulse])))
    else:
        result = asyncio.run((fly_script if run.script else fly_run)(run, out, [pulse]))
    row, outline = judged_row(design, number, run, result), outline_of(run, result)
    if out is not None and out.is_dir():
        story = "".join(f"{trace.story()}\n" for trace in result.traces)
        (out / "truth.txt").write_text(story, "utf-8", "replace")
    del result
    gc.collect()
    return Entry(row, outline, time.process_time() - began_s)


async def _until_terminated(flying: Awaitable[Result]) -> Result:
    """Await the flight. SIGTERM lets the launcher stop its firmware first, and a second does not cut that short."""
    task, loop = asyncio.ensure_future(flying), asyncio.get_running_loop()

    def cancel(*_: object) -> None:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        loop.call_soon_threadsafe(task.cancel)

    before = signal.signal(signal.SIGTERM, cancel)
    try:
        await asyncio.wait([task])
    finally:
        signal.signal(signal.SIGTERM, before)
    if task.cancelled():
        signal.raise_signal(signal.SIGTERM)
    return task.result()
