"""This module reads the files that a mission names, and keeps each, so that a run does not need them later."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath

from offboard.errors import InputError
from offboard.mission import bounds
from offboard.wording import printable, suggestion

_MOST_DEPTH = 8  # Missions may name other missions to this depth.
_TOO_LARGE = (
    f"the files that the mission names are over {bounds.MAX_LOG_BYTES >> 20} MB in all; thin them out"
)


class NamedFiles:
    """NamedFiles reads files by names that count from `folder`, or only from the `copies` that `packed` made."""

    def __init__(self, folder: Path = Path(), copies: bytes | None = None) -> None:
        self._folder = folder
        self._has_copies = copies is not None
        self._kept = _unpacked(copies) if copies else {}
        self._open: list[PurePath] = []  # Each of these is named by the one before it.
        self._opened_count = self._opened_bytes = 0

    def path(self, name: str) -> Path:
        """Give the full path of a named file without reading it, for one that is too large to keep."""
        return (self._folder / self._from_mission(name)).absolute()

    @contextmanager
    def opened(self, name: str, place: str) -> Iterator[bytes]:
        """Give a file's content. Inside the block, names count from that file's folder, and faults name that file."""
        with naming(name, place):
            key = self._from_mission(name)
            data = self._content(key)
            # Comparing contents finds a loop through links and other spellings too.
            if any(self._kept[each.as_posix()] == data for each in self._open):
                raise InputError("it names itself, so the mission would never end; name another file")
            if len(self._open) == _MOST_DEPTH:
                raise InputError(f"missions name one another more than {_MOST_DEPTH} deep; join some of them")
            self._open.append(key)
            try:
                yield data
            finally:
                self._open.pop()

    def packed(self) -> bytes:
        """Make a zip archive of all that was read, or no bytes if nothing was. The same files give the same bytes."""
        if not self._kept:
            return b""
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w") as archive:
            for name, data in self._kept.items():
                member = zipfile.ZipInfo(name)
                member.create_system = 0  # It would otherwise differ between operating systems.
                archive.writestr(member, data)
        return packed.getvalue()

    def _from_mission(self, name: str) -> PurePath:
        """Give a file's path from the mission's folder. Either slash will do, for a mission written on Windows."""
        if not name.isprintable():
            raise InputError("a file's name cannot hold such characters; in YAML, write it with / and not \\")
        return (self._open[-1].parent if self._open else PurePath()) / name.replace("\\", "/")

    def _content(self, key: PurePath) -> bytes:
        """Give a file's bytes, within the bounds. A file named twice counts twice, since it is also parsed twice."""
        self._opened_count += 1
        if self._opened_count > bounds.MAX_PATHS:
            raise InputError(f"the mission names more than {bounds.MAX_PATHS:,} files; join some of them")
        room_bytes, name = bounds.MAX_LOG_BYTES - self._opened_bytes, key.as_posix()
        if name not in self._kept:
            if self._has_copies:
                raise InputError("the run folder has no copy of it; fly the mission afresh")
            self._kept[name] = _read(self._folder / key, room_bytes)
        if len(self._kept[name]) > room_bytes:
            raise InputError(_TOO_LARGE)
        self._opened_bytes += len(self._kept[name])
        return self._kept[name]


@contextmanager
def naming(name: str, place: str) -> Iterator[None]:
    """Begin each refusal with where the mission names a file, and with that file's name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {printable(name)}: {error}") from None


def _read(file: Path, most_bytes: int) -> bytes:
    try:
        if not file.exists():
            near = suggestion(file.name, (each.name for each in file.parent.glob("*")))
            cure = near if near.startswith("did") else "a name is relative to the mission file"
            raise InputError(f"there is no such file in {printable(str(file.parent.absolute()))}; {cure}")
        if not file.is_file():  # A pipe or a device may never end.
            raise InputError("this is a folder or a device; name a file")
        if (size_bytes := file.stat().st_size) > most_bytes:
            raise InputError(_TOO_LARGE)
        with file.open("rb") as stream:
            return stream.read(size_bytes)
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None


def _unpacked(copies: bytes) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(copies)) as archive:
            if sum(member.file_size for member in archive.infolist()) > bounds.MAX_LOG_BYTES:
                raise InputError(_TOO_LARGE)
            return {name: archive.read(name) for name in archive.namelist()}
    except (zipfile.BadZipFile, zlib.error, EOFError, OverflowError, RuntimeError, ValueError):
        raise InputError(
            "the copies of the files that it names are damaged; fly the mission afresh"
        ) from None
