"""This module writes files from the side, so that a full, slow or hung disk never holds the caller up."""

import contextlib
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

WRITE_EVERY_S = 0.2
SYNC_EVERY_S = 1.0
PATIENCE_S = 3.0  # A disk that takes longer over one write counts as hung.
QUEUE_BYTES = 1 << 20  # Each log's queue holds about two minutes of flight.
# No O_TRUNC, which would free reserved room. Without O_BINARY, Windows rewrites line ends.
_WRITE_IN_PLACE = os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0)


class Log:
    """A Log is a new file of whole records, with a queue of those that wait to be appended.

    `encode` turns a record into bytes as it is written. Ten at a time cost far less than one in each tick.
    """

    def __init__(self, file: Path, header: bytes = b"", encode: Callable[[Any], bytes] = bytes) -> None:
        self.file = file.open("xb", buffering=0)
        try:
            self.file.write(header)
        except OSError:
            self.file.close()
            raise
        self._size, self._encode = len(header), encode
        self.header = header
        self.is_synced = False
        self.starts_anew = False  # The queue takes the place of all that has been written.
        self.queue: list[Any] = []
        self.queued_bytes = self.offered = self.written = 0

    @property
    def dropped(self) -> int:
        """Give the number of records that are not in the file. It means something only after a flush."""
        return self.offered - self.written

    def write(self, records: list[Any], starts_anew: bool) -> None:
        data = b"".join(map(self._encode, records))
        if starts_anew:
            self._size = len(self.header)
        try:
            if starts_anew:
                _write_all(self.file.fileno(), self.header, 0)
            _write_all(self.file.fileno(), data, self._size)
        except OSError:
            self.file.truncate(self._size)  # Leave no half record in front of the next.
            raise
        self._size += len(data)
        if starts_anew:
            self.file.truncate(self._size)
        self.written += len(records)
        self.is_synced = False


class Disk:
    """A Disk keeps queues in front of one folder, and a thread empties them.

    A full queue drops what comes next. With `lossless` the caller waits for room instead, unless the disk
    has hung.
    """

    def __init__(self, folder: Path, logs: list[Log], lossless: bool) -> None:
        self.error: str | None = None  # the first fault
        self._folder, self._logs, self._lossless = folder.absolute(), logs, lossless
        self._files: dict[str, bytes] = {}
        self._unsynced = [self._folder]
        self._lock = threading.RLock()  # It is never held across I/O.
        self._changed = threading.Condition(self._lock)
        self._rounds_begun = self._rounds_done = 0
        self._hurry = self._hung = False
        self._closed = threading.Event()
        # Daemons, or a hung disk would keep the process from exiting. An SD card can spend seconds on an
        # fsync, so that has its own thread.
        self._syncer = threading.Thread(target=self._keep_syncing, name="records-sync", daemon=True)
        self._writer = threading.Thread(target=self._keep_writing, name="records-write", daemon=True)
        self._syncer.start()
        self._writer.start()

    def append(self, log: Log, record: bytes) -> None:
        self.append_unencoded(log, record, len(record))

    def append_unencoded(self, log: Log, record: object, about_bytes: int) -> None:
        """Queue a record for the log to encode as it is written. The record must not change afterwards."""
        if self._lossless and log.queued_bytes >= QUEUE_BYTES:
            self.flush()
        with self._lock:
            log.offered += 1
            if log.queued_bytes < QUEUE_BYTES:
                log.queue.append(record)
                log.queued_bytes += about_bytes
            elif self.error is None:
                self.error = "the disk is too slow"

    def rewrite(self, log: Log, records: list[bytes]) -> None:
        """Put these in the place of all of a log's records."""
        with self._changed:
            log.offered += len(records) - len(log.queue)
            log.queue, log.queued_bytes, log.starts_anew = list(records), sum(map(len, records)), True

    def change_header(self, log: Log, header: bytes) -> None:
        """Replace the header of a log that has had no record yet."""
        with self._changed:
            log.header, log.starts_anew = header, True

    def replace(self, name: str, content: bytes) -> None:
        """Write a whole file. A reader finds the old one or the new, never a part."""
        with self._changed:
            self._files[name] = content

    def flush(self) -> None:
        """Wait until all that is queued has been written or has failed, or the disk proves hung."""
        with self._changed:
            if self._hung or self._closed.is_set():
                return
            awaited = self._rounds_begun + 1
            self._hurry = True
            self._changed.notify_all()
            if not self._changed.wait_for(lambda: self._rounds_done >= awaited, PATIENCE_S):
                self._hung = True
                self.error = self.error or "the disk does not answer"

    def close(self) -> None:
        self.flush()
        with self._changed:
            self._closed.set()
            self._changed.notify_all()
        if not self._hung:
            self._writer.join(PATIENCE_S)

    def _keep_writing(self) -> None:
        last_round = False
        while not last_round:
            with self._changed:
                self._changed.wait_for(lambda: self._hurry or self._closed.is_set(), WRITE_EVERY_S)
                last_round, self._hurry = self._closed.is_set(), False
                self._rounds_begun += 1
                batches = [(log, log.queue, log.starts_anew) for log in self._logs if log.queue]
                for log, *_ in batches:
                    log.queue, log.queued_bytes, log.starts_anew = [], 0, False
                files, self._files = self._files, {}
            self._write(batches, files)
            with self._changed:
                self._rounds_done += 1
                self._hung = False
                self._changed.notify_all()
        self._syncer.join()
        self._sync()
        for log in self._logs:
            with contextlib.suppress(OSError):
                log.file.close()

    def _write(self, batches: list[tuple[Log, list[Any], bool]], files: dict[str, bytes]) -> None:
        for log, records, starts_anew in batches:
            try:
                log.write(records, starts_anew)
            except OSError as fault:
                self._note(fault)
        for name, content in files.items():
            try:
                _write_part(self._folder / name, content).replace(self._folder / name)
                self._unsynced.append(self._folder / name)
            except OSError as fault:
                self._note(fault)

    def _keep_syncing(self) -> None:
        while not self._closed.wait(SYNC_EVERY_S):
            self._sync()

    def _sync(self) -> None:
        try:
            for log in self._logs:
                if not log.is_synced:
                    # Set after the call, it would let a write meanwhile pass for synced.
                    log.is_synced = True
                    os.fsync(log.file.fileno())
            while self._unsynced:
                path = self._unsynced.pop()
                if sys.platform == "win32":
                    continue  # Windows opens no folder, and cannot replace a file while that is open.
                descriptor = os.open(path, os.O_RDONLY)
                try:
                    os.fsync(descriptor)
                finally:
                    os.close(descriptor)
        except OSError as fault:
            self._note(fault)

    def _note(self, fault: OSError) -> None:
        self.error = self.error or fault.strerror or str(fault)


def reserve(file: Path, size: int) -> None:
    """Set room aside now, so that `Disk.replace` can write this file once the disk is full."""
    _part_of(file).write_bytes(b" " * size)


def _part_of(file: Path) -> Path:
    return file.with_name(f".{file.name}.part")


def _write_part(file: Path, content: bytes) -> Path:
    part = _part_of(file)
    descriptor = os.open(part, _WRITE_IN_PLACE, 0o666)
    try:
        _write_all(descriptor, content, 0)
        os.ftruncate(descriptor, len(content))
    finally:
        os.close(descriptor)
    return part


def _write_all(descriptor: int, data: bytes, offset: int) -> None:
    done = 0
    while done < len(data):
        if hasattr(os, "pwrite"):
            done += os.pwrite(descriptor, memoryview(data)[done:], offset + done)
        else:  # Windows
            os.lseek(descriptor, offset + done, os.SEEK_SET)
            done += os.write(descriptor, memoryview(data)[done:])
