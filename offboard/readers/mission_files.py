"""This module finds a mission's file among the user's own and the examples, and reads its bytes."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from offboard.errors import InputError
from offboard.mission import bounds
from offboard.readers.overrides import Overrides
from offboard.readers.run_folder import recording_in
from offboard.wording import printable, suggestion


class Source(NamedTuple):
    """A Source holds the bytes that a mission was read from, and says where they came from."""

    name: str  # The mission gets this name, unless its content gives one.
    label: str  # This is the file or example, as the user named it.
    original: bytes
    suffix: str
    folder: Path = Path()  # The files that it names count from here.


def example_names() -> list[str]:
    folder = _examples_folder()
    return sorted(file.relative_to(folder).with_suffix("").as_posix() for file in folder.rglob("*.yaml"))


def _examples_folder() -> Path:
    package = Path(__file__).parent.parent
    installed = package / "examples"
    return installed if installed.is_dir() else package.parent / "missions"


def read_mission_file(source: str, overrides: Overrides) -> tuple[Source, Overrides]:
    """Read a mission's file, and give it with the options to read it by.

    A run folder stands for its recording, which may need options of its own.
    """
    file = _find(source)
    name = printable(file.stem) or "flight"
    with _reading(file):
        if file.is_dir():
            file, overrides = recording_in(file, overrides)
        return Source(name, source, _read(file), file.suffix, file.parent), overrides


def _find(source: str) -> Path:
    """Find the file or example of this name. A file wins over an example, but a folder, such as an --out, does not."""
    if not os.path.isfile(source) and source in example_names():  # noqa: PTH113 (it never raises)
        return _examples_folder() / f"{source}.yaml"
    return Path(source)


@contextmanager
def _reading(file: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, ValueError):
        raise InputError(f"no such file or example; {suggestion(file.stem, example_names())}") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None


def _read(file: Path) -> bytes:
    status = file.stat()
    if not (stat.S_ISREG(status.st_mode) or stat.S_ISFIFO(status.st_mode)):
        raise InputError("this is a device, not a mission file")
    if status.st_size > bounds.MAX_LOG_BYTES:
        raise InputError(
            f"it is larger than {bounds.MAX_FILE_BYTES >> 20} MB, or for a log {bounds.MAX_LOG_BYTES >> 20} MB; "
            "thin it out or split it"
        )
    with file.open("rb") as stream:
        data = stream.read(max(status.st_size, bounds.MAX_FILE_BYTES + 1))
    if stat.S_ISFIFO(status.st_mode) and len(data) > bounds.MAX_FILE_BYTES:
        raise InputError(
            f"it is larger than {bounds.MAX_FILE_BYTES >> 20} MB; save a long log as a file first"
        )
    return data
