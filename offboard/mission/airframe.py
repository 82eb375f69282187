"""What differs between airframes. The rest of the package asks these, and never compares names."""

from dataclasses import dataclass
from typing import Literal

Vehicle = Literal["multicopter", "fixed-wing"]


@dataclass(frozen=True)
class Airframe:
    """Heights are above home."""

    name: Vehicle
    hovers: bool  # it can stop, land where it is, and hold a ground speed whatever the wind
    least_height_m: float  # a path any lower is refused
    safe_height_m: float  # a path any lower gets a warning, and a fixed-wing any lower is not turned
    takeoff_heights_m: tuple[float, float]  # chosen within these; the join climbs the rest
    takeoff_overshoot_m: float
    reach_m: float  # a mission that starts further from the vehicle was planned for somewhere else
    corridor_m: float
    falling_mps: float  # no mode of an autopilot descends this fast


MULTICOPTER = Airframe(
    "multicopter",
    hovers=True,
    least_height_m=0.5,
    safe_height_m=2.0,
    takeoff_heights_m=(2.0, 50.0),
    takeoff_overshoot_m=0.0,
    reach_m=1_000.0,
    corridor_m=5.0,
    falling_mps=7.0,
)
FIXED_WING = Airframe(
    "fixed-wing",
    hovers=False,
    least_height_m=5.0,
    safe_height_m=15.0,
    takeoff_heights_m=(30.0, 60.0),
    takeoff_overshoot_m=8.0,
    reach_m=3_000.0,
    corridor_m=30.0,
    falling_mps=10.0,
)
AIRFRAMES = {airframe.name: airframe for airframe in (MULTICOPTER, FIXED_WING)}
