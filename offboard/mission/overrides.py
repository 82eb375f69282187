"""What the user may set from outside a mission file."""

from dataclasses import dataclass
from typing import get_args

from offboard.errors import InputError
from offboard.guidance.laws import LAW_NAMES
from offboard.mission import bounds
from offboard.mission.model import Vehicle


@dataclass(frozen=True)
class Overrides:
    vehicle: Vehicle | None = None
    speed_mps: float | None = None  # for the whole mission, in place of every speed in the file
    lateral_mps2: float | None = None
    vertical_mps2: float | None = None
    here: bool = False  # move the mission's home to the vehicle
    altitude_m: float | None = None  # above home, for a track with no usable heights
    flat_terrain: bool = False  # read heights above terrain as above home
    law: str | None = None

    def __post_init__(self) -> None:
        if self.vehicle not in (None, *get_args(Vehicle)):
            raise InputError(f"--vehicle must be multicopter or fixed-wing, not {self.vehicle!r}")
        if self.law not in (None, *LAW_NAMES):
            raise InputError(f"--law must be one of {', '.join(LAW_NAMES)}, not {self.law!r}")
        for option, value, low, high in (
            ("--speed", self.speed_mps, bounds.MIN_SPEED_MPS, bounds.MAX_SPEED_MPS),
            ("--lateral", self.lateral_mps2, bounds.MIN_LIMIT, bounds.MAX_ACCELERATION_MPS2),
            ("--vertical", self.vertical_mps2, bounds.MIN_LIMIT, bounds.MAX_ACCELERATION_MPS2),
            ("--altitude", self.altitude_m, bounds.MIN_SIZE_M, bounds.MAX_HEIGHT_M),
        ):
            if value is not None:
                bounds.within(value, low, high, option)
