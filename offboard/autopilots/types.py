"""This module defines what adapters and the flight say to each other, free of any firmware's spelling."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from offboard.geodesy import GeoPoint
from offboard.mission.profile import Form
from offboard.planning.autopilot_modes import Mode
from offboard.vectors import ZERO, Vec

JUMP_M, INDOOR_JUMP_M = 0.8, 0.2  # A step in the position this large is no noise.
# Given to an autopilot that needs one indoors, and known again by its digits.
MADE_UP_ORIGIN = GeoPoint(47.4, 8.5, 0.0)

REORDERED_S = 0.1  # One message may overtake another by so much.


class Traffic(NamedTuple):
    """Traffic holds the last report of another aircraft."""

    lat_deg: float
    lon_deg: float
    amsl_m: float | None  # often a pressure altitude, which may be 100 m and more off
    velocity: Vec  # east-north-up; zero where it is not known
    name: str  # its callsign, or else its address in hex
    crewed: bool
    measured_at_s: float
    weather_m: float = 0.0  # It is this much higher, if its height is by the standard atmosphere.


@dataclass(slots=True)
class VehicleState:
    """A VehicleState holds the latest word on each thing. Vectors are east-north-up in the autopilot's frame.

    Times ending in `_at_s` are on the flight's clock.
    """

    position: Vec = ZERO
    velocity: Vec = ZERO
    drift: Vec = ZERO  # how much faster the position moves than the velocity says, m/s
    position_at_s: float = -math.inf  # when the last new and finite position arrived
    measured_at_s: float = -math.inf  # This is that time without the link's jitter.
    position_interval_s: float = 0.0  # between positions, smoothed
    position_finite: bool = True
    position_valid: bool = False  # The estimator trusts it, by the source that the flight began with.
    has_global_position: bool = False
    has_local_position: bool = False
    indoors: bool = False  # It flies by a local position: motion capture, visual odometry or optical flow.
    stood_at: Vec | None = None  # where it was last seen on the ground
    resets: int = 0  # The estimator's resets show as a jump of position or velocity.
    announced_resets: int = 0  # PX4 counts each switch between its estimators, with or without a jump.
    stepped_at_s: float = -math.inf  # the last step in the position that could be noise, or a small jump
    jumped: Vec = ZERO  # the sum of the jumps seen in the position
    least_jump_m: float = JUMP_M
    reboots: int = 0
    origin: GeoPoint | None = None
    home: GeoPoint | None = None
    heard_at_s: float = -math.inf
    mode: Mode = Mode.OTHER
    mode_name: str = "unknown"  # in the firmware's words
    mode_at_s: float = -math.inf
    mode_number: int = 0
    heartbeat_at_s: float = -math.inf  # Only a heartbeat tells whether it is armed.
    in_failsafe: bool = False
    fence_breached: bool = False  # The autopilot says so itself.
    commanded_elsewhere: str = ""  # what somebody else did, with no change of mode
    station_paused: bool = False  # It ignores our setpoints until a ground station says to go on.
    held_back: bool = False  # Its own avoidance limits the velocity that we ask for.
    offboard_selected: bool = False  # It stays so while a failsafe flies in its place.
    armed: bool = False
    in_air: bool = False
    taking_off: bool = False
    landing: bool = False
    may_arm: bool = False
    hears_radio: bool = False  # A pilot can take over.
    form: Form = Form.HOVER
    assisted: bool = False  # A QuadPlane on the wing runs its lift motors again.
    wing_failure: str = ""  # This is why a VTOL may not go to the wing again, such as "a quad-chute".
    heading_rad: float = 0.0  # anticlockwise from east
    tilt_rad: float = 0.0
    lean: Vec | None = None  # the level acceleration that this tilt makes in level flight
    wind: Vec = ZERO
    battery: float | None = None  # share left
    traffic: dict[int, Traffic] = field(default_factory=dict)  # by ICAO address; old reports stay in it


class Finding(NamedTuple):
    """A Finding is one line of the doctor's report."""

    level: Literal["ok", "warning", "error"]
    text: str
