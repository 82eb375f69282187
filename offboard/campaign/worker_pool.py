"""This module keeps worker processes, each of which can be lost or ended alone.

A ProcessPoolExecutor fails every run when one process dies, and cannot end one that hangs. Neither it, loky nor
Pebble starts inside a Dask worker, which is a daemon, or tells a run that has stalled from one that is long.
Threads, here or on a cluster, therefore each hand their run to one of these.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path

from offboard.campaign.design import Design
from offboard.campaign.rows import Entry
from offboard.errors import OffboardError

GRACE_S = 5.0
# A flight makes next to no cycles, so collecting garbage between runs is enough.
_START = (
    "import gc, signal, sys; gc.disable(); signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "sys.path[:] = sys.argv[1:]; from offboard.campaign.worker import serve; serve()"
)
_ENVIRONMENT = {"PYTHONHASHSEED": "0", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


class RunLost(Exception):
    """No verdict was reached, so the run may be tried again."""


class _Worker:
    def __init__(self) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ENVIRONMENT,
        )

    def ask(self, job: object, stall_s: float) -> object:
        jobs, answers = self.process.stdin, self.process.stdout
        assert jobs and answers
        stalled = threading.Event()

        def give_up() -> None:
            stalled.set()
            self.end()

        while True:
            watchdog = threading.Timer(stall_s, give_up)
            watchdog.daemon = True
            watchdog.start()
            try:
                if job is not None:
                    jobs.write(pickle.dumps(job))
                    jobs.flush()
                if (answer := pickle.load(answers)) is not None:
                    return answer
                job = None
            except (OSError, EOFError, pickle.UnpicklingError):
                self.end()
                if stalled.is_set():
                    raise RunLost(f"it made no progress for {stall_s:g} s") from None
                raise RunLost(f"its worker ended with status {self.process.returncode}") from None
            finally:
                watchdog.cancel()

    def end(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(GRACE_S)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()

    def close(self) -> None:
        with contextlib.suppress(OSError), self.process:
            self.end()


class WorkerPool:
    """A WorkerPool starts a worker whenever none is idle. Any number of threads may use it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._closed = False

    def fly(self, design: Design, number: int, stall_s: float, out: Path | None = None) -> Entry:
        with self._lock:
            if self._closed:
                raise RunLost("the campaign has ended")
            worker = self._idle.pop() if self._idle else _Worker()
            self._busy.add(worker)
        answer = None
        try:
            answer = worker.ask((design, number, out), stall_s)
        finally:
            with self._lock:
                self._busy.discard(worker)
                if keep := isinstance(answer, Entry) and not self._closed:
                    self._idle.append(worker)
            if not keep:
                worker.close()
        if isinstance(answer, Entry):
            return answer
        raise answer if isinstance(answer, OffboardError) else RunLost(answer)

    def dismiss_idle(self) -> None:
        with self._lock:
            idle, self._idle = self._idle, []
        for worker in idle:
            worker.close()

    def close(self) -> None:
        with self._lock:
            self._closed, busy = True, list(self._busy)
        for worker in busy:
            worker.process.terminate()
        for worker in busy:
            worker.end()
        self.dismiss_idle()
