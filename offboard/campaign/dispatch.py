"""This module hands runs to this machine's cores or to a Dask cluster, and tries lost ones again."""

import contextlib
import os
import re
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from functools import partial
from typing import NamedTuple

from offboard.campaign.design import Design
from offboard.campaign.rows import Entry, lost_row
from offboard.campaign.worker_pool import RunLost, WorkerPool
from offboard.errors import InputError, LinkError, OffboardError

ATTEMPTS = 3
LOOK_EVERY_S = 0.5  # for an interruption, and for a cluster's workers
CONNECT_S = 20.0

_cluster_workers = WorkerPool()  # in each Dask worker


class Pool(NamedTuple):
    submit: Callable[[int], "Future[Entry]"]
    size: Callable[[], int]  # how many runs it can fly at once, now


def local_cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


@contextlib.contextmanager
def local_pool(design: Design, stall_s: float, workers: int) -> Iterator[Pool]:
    with ThreadPoolExecutor(workers) as threads, contextlib.closing(WorkerPool()) as processes:
        yield Pool(lambda number: threads.submit(processes.fly, design, number, stall_s), lambda: workers)


@contextlib.contextmanager
def cluster_pool(design: Design, stall_s: float, scheduler: str) -> Iterator[Pool]:
    """Fly runs on a Dask cluster. Missions travel with each run and results with its answer, so no disk is shared."""
    if not (match := re.fullmatch(r"(tcp|tls)://[^/\s]+:(\d{1,5})", scheduler)) or int(match[2]) > 65535:
        raise InputError(f"the scheduler is {scheduler!r}; write its address as tcp://HOST:PORT")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs Dask: pip install 'offboard[cluster]'") from None
    try:
        client = Client(scheduler, timeout=CONNECT_S, set_as_default=False)
    except (OSError, RuntimeError, TypeError) as error:
        raise LinkError(
            f"No Dask scheduler answers at {scheduler} ({error}). Start one with `dask scheduler`."
        ) from None

    def size() -> int:
        with contextlib.suppress(OSError, RuntimeError):
            if client.status == "running":
                return sum(client.nthreads().values())
        raise LinkError(f"The scheduler at {scheduler} has gone. Start it again.")

    with client:
        try:
            # Unlike a function, a built-in needs nothing of ours to be unpickled.
            client.run(exec, "import offboard.campaign.dispatch")
        except ImportError as error:
            raise InputError(f"a Dask worker cannot import Offboard ({error}): install it there") from None
        executor = client.get_executor(pure=False)
        yield Pool(partial(executor.submit, _fly_on_cluster, design, stall_s), size)
        with contextlib.suppress(OSError):
            client.run(_dismiss_on_cluster, on_error="ignore")


def _fly_on_cluster(design: Design, stall_s: float, number: int) -> Entry:
    return _cluster_workers.fly(design, number, stall_s)


def _dismiss_on_cluster() -> None:
    _cluster_workers.dismiss_idle()


def fly_all(
    design: Design, numbers: Iterable[int], pool: Pool, stall_s: float, is_stopped: Callable[[], bool]
) -> Iterator[Entry]:
    """Yield one entry for each run, as they finish. Only a few are ever submitted ahead."""
    waiting, failures, manned_at_s = deque(numbers), Counter[int](), time.monotonic()
    flying: dict[Future[Entry], int] = {}
    while (waiting or flying) and not is_stopped():
        if size := pool.size():
            manned_at_s = time.monotonic()
        elif time.monotonic() > manned_at_s + stall_s:
            raise LinkError(f"The cluster has had no worker for {stall_s:g} s. Start one with `dask worker`.")
        while waiting and len(flying) <= 2 * size:
            number = waiting.popleft()
            flying[pool.submit(number)] = number
        for future in wait(flying, LOOK_EVERY_S, FIRST_COMPLETED).done:
            number = flying.pop(future)
            try:
                entry = future.result()
            except OffboardError:
                raise
            except (Exception, CancelledError) as error:  # Dask has several ways to say that it lost one.
                failures[number] += 1
                if failures[number] < ATTEMPTS or is_stopped():  # `timeout` ends the workers too.
                    waiting.appendleft(number)
                    continue
                cause = error if isinstance(error, RunLost) else repr(error)
                entry = Entry(lost_row(design, number, f"no verdict in {ATTEMPTS} attempts: {cause}"))
            yield entry
