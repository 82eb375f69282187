"""This module describes a mission's photos, as the flight reports them and the records keep them."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from offboard.geodesy import GeoPoint
from offboard.vectors import Vec


class Attitude(NamedTuple):
    """An Attitude holds a camera's angles in degrees. With no roll and no pitch, it looks straight down.

    The angles are those of an aircraft that carries it so, with the top of the picture towards its nose.
    """

    roll_deg: float
    pitch_deg: float
    yaw_deg: float  # This is a compass heading.


class Photo(NamedTuple):
    """A Photo stands for one picture on the camera's card. What is not known of it is None."""

    time_s: float | None = None  # It counts from the start of the run that took the photo.
    place: GeoPoint | None = None
    position: Vec | None = None  # It is in the mission's frame.
    attitude: Attitude | None = None
    confirmed: bool = False  # The vehicle reported it. Otherwise only a gap in its count tells of it.


@dataclass(frozen=True)
class Count:
    """A Count ties the list of photos to the autopilot's count, so that a later run learns of those in between."""

    listed: int  # The list had this many photos at the time.
    number: int  # The autopilot had then taken this many since it started.
    uptime_s: float  # The autopilot had then been running for this long.
    is_sure: bool = True  # No photo before these can be missing from the list.
    is_last: bool = False  # The trigger was off, and the flight was over.


class EarlierPhotos(NamedTuple):
    """EarlierPhotos holds the photos that the run being resumed has listed."""

    photos: tuple[Photo, ...] = ()
    last_count: Count | None = None


class PhotoKeeper(Protocol):
    """A PhotoKeeper keeps the list of a flight's photos. None of its methods waits."""

    def add(self, photo: Photo) -> None: ...

    def note_count(self, count: Count) -> None:
        """Record the autopilot's count. `count.listed` counts only this flight's photos."""

    def place(self, origin: GeoPoint) -> None:
        """Record the origin of the mission's frame, once it is known. Its height is that of the frame's zero."""
