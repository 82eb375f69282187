"""This module keeps photos.csv, which has a row for each picture on the card, those of earlier runs included."""

import csv
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mission.photos import Attitude, Count, EarlierPhotos, Photo
from offboard.records.disk import Disk, Log
from offboard.wording import quoted

HEADER = b"index,t,lat,lon,amsl,east,north,up,roll,pitch,yaw,confirmed\n"
MOST_PHOTOS = 200_000

_DECIMALS = (3, 7, 7, 2, 2, 2, 2, 2, 2, 2)
_UNKNOWN = (None, None, None)
_LARGEST = 1e8  # No number of a sound row is larger.
_MOST_UNSEEN = 10_000  # A longer gap in the count is a fault of the count.


class PhotoList:
    """A PhotoList appends rows as they come. Before the flight, it writes all anew as more becomes known of them."""

    def __init__(self, disk: Disk, log: Log, keep_count: Callable[[Count], None]) -> None:
        self._disk, self._log, self._keep_count = disk, log, keep_count
        self._earlier, self._own, self._is_resumed = EarlierPhotos(), list[Photo](), False
        self._origin: GeoPoint | None = None
        self._first_count: Count | None = None
        self._own_count: Count | None = None
        self.photos: list[Photo] = []
        self.count: Count | None = None  # of the whole list

    def continue_from(self, earlier: EarlierPhotos) -> None:
        """Begin with an earlier run's photos. Those that its count knows of and its file lacks keep their places."""
        photos, count = earlier
        gone = min(count.listed, MOST_PHOTOS) - len(photos) if count else 0
        self._earlier, self._is_resumed = EarlierPhotos((*photos, *[Photo()] * gone), count), True
        self._write_anew()

    def place(self, origin: GeoPoint) -> None:
        self._origin = origin
        self._write_anew()

    def add(self, photo: Photo) -> None:
        self._own.append(photo)
        self.photos.append(photo)
        self._disk.append(self._log, row_of(len(self.photos), photo))

    def note_count(self, count: Count) -> None:
        self._own_count = count
        if self._first_count is None:
            self._first_count = count
            self._write_anew()
        else:
            self._update_count()

    def _write_anew(self) -> None:
        photos = [*self._earlier.photos, *[Photo()] * self._in_between()[0], *self._own]
        if self._origin:
            photos = [_in_frame(each, self._origin) for each in photos]
        if photos != self.photos:
            self.photos = photos
            self._disk.rewrite(self._log, [row_of(index, each) for index, each in enumerate(photos, 1)])
        self._update_count()

    def _update_count(self) -> None:
        count = self._earlier.last_count
        if own := self._own_count:
            before, is_sure = len(self.photos) - len(self._own), own.is_sure and self._in_between()[1]
            count = replace(own, listed=before + own.listed, is_sure=is_sure)
        if count and count != self.count:
            self.count = count
            self._keep_count(count)

    def _in_between(self) -> tuple[int, bool]:
        """Give how many photos were taken since the earlier run's last row, and whether that is certain.

        A trigger runs on after the controller is killed, and a pilot may take a test shot.
        """
        (photos, then), now = self._earlier, self._first_count
        if then is None or now is None:
            return 0, not self._is_resumed
        last_number, first_number = then.number + len(photos) - then.listed, now.number - now.listed
        has_restarted = now.uptime_s < then.uptime_s or first_number < last_number
        unseen = first_number if has_restarted else first_number - last_number
        if not 0 <= unseen <= _MOST_UNSEEN:
            return 0, False
        return unseen, then.is_sure and ((then.is_last and then.listed == len(photos)) or not has_restarted)


def _in_frame(photo: Photo, origin: GeoPoint) -> Photo:
    """Place a photo in this run's frame. A resumed run keeps east and north, but counts heights from its own home."""
    if (place := photo.place) is None or place.amsl_m is None or origin.amsl_m is None:
        return photo
    east, north = photo.position[:2] if photo.position else AzimuthalEquidistant(origin).to_local(*place[:2])
    return photo._replace(position=(east, north, place.amsl_m - origin.amsl_m))


def row_of(index: int, photo: Photo) -> bytes:
    values = (
        photo.time_s,
        *(photo.place or _UNKNOWN),
        *(photo.position or _UNKNOWN),
        *(photo.attitude or _UNKNOWN),
    )
    cells = (
        "" if value is None else f"{round(value, decimals) + 0.0:.{decimals}f}"
        for value, decimals in zip(values, _DECIMALS, strict=True)
    )
    return f"{index},{','.join(cells)},{photo.confirmed:d}\n".encode()


def read_photos(file: Path) -> tuple[Photo, ...]:
    """Read the list. A photo whose row is damaged or gone stays in it, empty, so that each keeps its index."""
    photos: list[Photo] = []
    try:
        if file.is_file():
            with file.open(encoding="utf-8-sig", errors="replace") as lines:
                # A power cut may leave it empty, or full of zeros.
                if not _names(HEADER.decode()).startswith(header := _names(lines.readline())):
                    raise InputError(
                        f"{file}: its first line is {quoted(header)}, so another program has saved it. Put back "
                        f"the file as it was, with commas between the columns {HEADER.decode().strip()}."
                    )
                for line in lines:
                    index, photo = _parsed(line)
                    if len(photos) < index <= min(len(photos) + _MOST_UNSEEN, MOST_PHOTOS):
                        photos += [*[Photo()] * (index - 1 - len(photos)), photo]
    except OSError as fault:
        raise InputError(f"{file}: cannot be read ({fault.strerror}).") from None
    return tuple(photos)


def _names(header: str) -> str:
    return "".join(header.lower().split()).replace('"', "").strip("\0")[: len(HEADER) - 1]


def _parsed(line: str) -> tuple[int, Photo]:
    """Give a line's index and photo. A line that is no row has the index 0."""
    try:
        index, *cells, confirmed = next(csv.reader([line.strip("\0")]))[: len(_DECIMALS) + 2]
        time_s, *values = (float(cell) if cell.strip() else None for cell in cells)
        if len(cells) != len(_DECIMALS) or confirmed.strip() not in ("0", "1"):
            return 0, Photo()
        place, position, attitude = (_triple(values[first : first + 3]) for first in (0, 3, 6))
        return int(index), Photo(
            time_s if time_s is not None and math.isfinite(time_s) else None,
            GeoPoint(*place) if place and abs(place[0]) <= 90 else None,
            position,
            attitude and Attitude(*attitude),
            confirmed.strip() == "1",
        )
    except (ValueError, csv.Error, StopIteration):
        return 0, Photo()


def _triple(values: Sequence[float | None]) -> tuple[float, float, float] | None:
    known = [each for each in values if each is not None and abs(each) < _LARGEST]
    return (known[0], known[1], known[2]) if len(known) == 3 else None
