"""This module defines what a flight shows to those who watch it, and what they may ask of it."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from offboard.geodesy import GeoPoint

Phase = Literal["takeoff", "transition", "join", "follow", "pause", "stop", "finish"]
Outcome = Literal["completed", "aborted", "taken-over", "refused"]
Severity = Literal["info", "warning", "error"]


class Tell(Protocol):
    """A Tell passes an event on to whoever watches."""

    def __call__(self, name: str, text: str, severity: Severity = "info") -> None: ...


class Sample(NamedTuple):
    """A Sample is one tick, and one row of track.csv. It is in SI units, east-north-up in the mission's frame."""

    t: float
    phase: Phase
    east: float
    north: float
    up: float
    v_east: float
    v_north: float
    v_up: float
    d_h: float = 0.0  # cross-track error, positive left of the path
    d_v: float = 0.0  # positive above it
    a_h: float = 0.0  # commanded acceleration, positive to the left
    a_v: float = 0.0
    progress: float = 0.0  # share of the mission flown, 0 to 1
    speed_target: float = 0.0
    # What each saturation was given, as a share of its level: it is active beyond ±1.
    inner_h: float = 0.0
    outer_h: float = 0.0
    inner_v: float = 0.0
    outer_v: float = 0.0
    lateness: float = 0.0  # how long after its deadline the tick ran
    telemetry_age: float = 0.0
    latency: float = 0.0  # one way
    packet_loss: float = 0.0  # 0 to 1
    battery: float = -1.0  # share left, 0 to 1; -1 where unknown
    heading: float = 0.0  # the vehicle's own, in compass degrees


class Event(NamedTuple):
    t: float
    name: str  # such as "armed", "autopilot" (its own words) or "take-over"
    text: str
    severity: Severity = "info"


@dataclass(frozen=True)
class FlightInfo:
    """FlightInfo holds what is known once the vehicle has answered."""

    mission_name: str
    autopilot: str  # "px4", "ardupilot" or "preview"
    vehicle: str
    firmware: str = ""
    system_id: int = 1
    origin: GeoPoint | None = None  # of the mission's frame, mapped by AzimuthalEquidistant


class Observer:
    """An Observer watches a flight. The tick calls it, so a method must return at once and never wait on I/O."""

    def on_start(self, info: FlightInfo) -> None:
        """Learn which vehicle is flown. Events may come before this call, but samples do not."""

    def on_sample(self, sample: Sample) -> None:
        """Take the sample of one tick."""

    def on_event(self, event: Event) -> None:
        """Take the news of something that has happened."""


class Controls(Protocol):
    """Controls make requests of a flight under way. Each returns at once, or raises CommandRefused."""

    def pause(self) -> None: ...

    def resume(self) -> None: ...

    def set_speed(self, speed_mps: float) -> None: ...

    async def go_to(self, point: object, *, speed_mps: float | None, heading: object, wait: bool) -> bool: ...

    async def rejoin(self, *, wait: bool) -> bool: ...
    async def to_wing(self, *, wait: bool) -> bool: ...
    async def hover(self, *, wait: bool) -> bool: ...

    def set_velocity(
        self,
        *,
        east: float | None = None,
        north: float | None = None,
        up: float | None = None,
        forward: float | None = None,
        right: float | None = None,
        turn_dps: float | None = None,
        heading: object = None,
        lasts_s: float = ...,
    ) -> None: ...

    def chase(
        self, point: object, *, velocity: object, offset: object, heading: object, age_s: float
    ) -> None: ...

    async def take_photo(self) -> None: ...

    async def point_gimbal(self, pitch_deg: float, yaw_deg: float) -> bool: ...

    async def set_servo(self, number: int, pwm: float) -> bool: ...

    async def set_gripper(self, open: bool) -> None: ...

    async def command(self, id: int | str, *parameters: float | None) -> None: ...

    def set_obstacle(
        self,
        name: str,
        *,
        center: object = None,
        radius_m: float | None = None,
        points: object = None,
        top_m: float | None = None,
        velocity: object = None,
        clearance_m: float | None = None,
        lasts_s: float | None = None,
    ) -> None: ...

    def remove_obstacle(self, name: str) -> None: ...

    def return_home(self) -> None: ...

    def land(self) -> None: ...
