"""This module holds the figures for each kind of vehicle. Each kind's behaviour is in `airframes`."""

from dataclasses import dataclass, replace
from enum import Enum
from typing import Literal

Vehicle = Literal["multicopter", "fixed-wing", "vtol"]


class Form(Enum):
    """A Form is how a vehicle flies now. A multicopter always hovers, and a fixed-wing is always on the wing."""

    HOVER = "hovering"
    TO_WING = "going to the wing"
    WING = "on the wing"
    TO_HOVER = "going to a hover"


@dataclass(frozen=True)
class Limits:
    lateral_mps2: float
    vertical_mps2: float
    jerk_mps3: float
    climb_mps: float
    descent_mps: float

    def tighter(self, other: "Limits") -> "Limits":
        return Limits(*map(min, vars(self).values(), vars(other).values()))

    def looser(self, other: "Limits") -> "Limits":
        return Limits(*map(max, vars(self).values(), vars(other).values()))


@dataclass(frozen=True, eq=False)
class Profile:
    """A Profile holds the defaults and margins for one kind of vehicle, with heights above the ground.

    Profiles with the same name are equal, so the indoor multicopter counts as a multicopter.
    """

    name: Vehicle
    # A vehicle that hovers along its path can stop on it, and hold a ground speed whatever the wind.
    hovers: bool
    speed_mps: float  # This and the limits are assumed where neither the file nor an option says.
    limits: Limits
    least_height_m: float  # A path any lower is refused.
    safe_height_m: float  # A path any lower gets a warning, and a fixed-wing any lower is not turned.
    # This is kept over a hill where Offboard chooses the way. It is the safe height, and 20 m for trees.
    ground_room_m: float
    # A take-off's height is chosen within these, and the join climbs the rest.
    takeoff_heights_m: tuple[float, float]
    takeoff_overshoot_m: float
    fence_margin_m: float  # This is kept from a floor or ceiling, where Offboard chooses the height.
    reach_m: float  # A mission that starts further from the vehicle was planned for somewhere else.
    corridor_m: float
    clearance_m: float  # This is kept from obstacles, unless the mission says otherwise.
    on_path_m: float  # A report calls any larger error poor.
    falling_mps: float  # No mode of an autopilot descends this fast.
    usual_battery_s: float  # A battery commonly lasts this long, with a reserve left.
    least_takeoff_m: float = 0.0  # A take-off that is asked to end any lower is raised.
    hover_drain: float = 1.0  # A hover takes so many times the power of its cruise.

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Profile) and self.name == other.name

    def __hash__(self) -> int:
        return hash(self.name)


MULTICOPTER = Profile(
    "multicopter",
    hovers=True,
    speed_mps=5.0,
    # PX4 clips its setpoints at 3 m/s up and 1.5 m/s down.
    limits=Limits(lateral_mps2=3.0, vertical_mps2=2.0, jerk_mps3=4.0, climb_mps=2.5, descent_mps=1.4),
    least_height_m=0.5,
    safe_height_m=2.0,
    ground_room_m=22.0,
    takeoff_heights_m=(2.0, 50.0),
    takeoff_overshoot_m=0.0,
    fence_margin_m=2.0,
    reach_m=1_000.0,
    corridor_m=5.0,
    clearance_m=3.0,
    on_path_m=1.0,
    falling_mps=7.0,
    usual_battery_s=20 * 60.0,
)
FIXED_WING = Profile(
    "fixed-wing",
    hovers=False,
    speed_mps=15.0,
    limits=Limits(lateral_mps2=6.0, vertical_mps2=2.0, jerk_mps3=5.0, climb_mps=2.5, descent_mps=2.0),
    least_height_m=5.0,
    safe_height_m=15.0,
    ground_room_m=35.0,
    takeoff_heights_m=(30.0, 60.0),
    takeoff_overshoot_m=8.0,
    fence_margin_m=2.0,
    reach_m=3_000.0,
    corridor_m=30.0,
    clearance_m=15.0,
    on_path_m=5.0,
    falling_mps=10.0,
    usual_battery_s=45 * 60.0,
)
VTOL = replace(
    FIXED_WING,
    name="vtol",
    takeoff_heights_m=(30.0, 40.0),  # The wing climbs the rest for far less charge.
    least_takeoff_m=20.0,  # It may sink in its transition, and must then be high enough to turn.
    hover_drain=4.0,
)
INDOOR_MULTICOPTER = replace(
    MULTICOPTER,
    speed_mps=0.5,
    least_height_m=0.3,
    safe_height_m=0.5,
    takeoff_heights_m=(0.5, 50.0),
    fence_margin_m=0.5,
    clearance_m=0.5,
    on_path_m=0.25,
    falling_mps=4.0,
)
DEFAULT_VEHICLE = MULTICOPTER.name
PROFILES: dict[str, Profile] = {profile.name: profile for profile in (MULTICOPTER, FIXED_WING, VTOL)}
