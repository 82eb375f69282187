"""The photos of a mission, as the flight tells of them and the records keep them."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from offboard.geodesy import GeoPoint
from offboard.vectors import Vec


class Attitude(NamedTuple):
    """A camera's, in degrees. With no roll and no pitch it looks straight down.

    The angles are those of an aircraft that carries it so, with the top of the picture towards its nose.
    """

    roll_deg: float
    pitch_deg: float
    yaw_deg: float  # This is a compass heading.


class Photo(NamedTuple):
    """One picture on the card. What is not known of it is None."""

    time_s: float | None = None  # since the start of the run that took it
    place: GeoPoint | None = None
    position: Vec | None = None  # in the mission's frame
    attitude: Attitude | None = None
    confirmed: bool = False  # The vehicle reported it. Otherwise only a gap in its count tells of it.


@dataclass(frozen=True)
class Count:
    """Ties the list to the autopilot's own count, by which a later run learns what was taken in between."""

    listed: int  # When the list had so many photos,
    number: int  # the autopilot had taken so many since it started,
    uptime_s: float  # which was so long ago.
    is_sure: bool = True  # No photo before these can be missing from the list.
    is_last: bool = False  # The trigger was off, and the flight was over.


class EarlierPhotos(NamedTuple):
    """What the run that is being resumed has listed."""

    photos: tuple[Photo, ...] = ()
    last_count: Count | None = None


class PhotoKeeper(Protocol):
    """Keeps the list of a flight's photos. None of its methods waits."""

    def add(self, photo: Photo) -> None: ...

    def note_count(self, count: Count) -> None:
        """`count.listed` is of this flight's photos alone."""

    def place(self, origin: GeoPoint) -> None:
        """The mission's frame has become known. The origin's height is that of its zero."""
