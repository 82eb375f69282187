"""This module holds what the user may set from outside a mission file."""

import os
import re
from dataclasses import asdict, dataclass
from typing import Literal, get_args

from offboard.errors import InputError
from offboard.guidance.laws import law_names
from offboard.mission import bounds
from offboard.mission.profile import Vehicle


@dataclass(frozen=True)
class Overrides:
    vehicle: Vehicle | None = None
    speed_mps: float | None = None  # It holds for the whole mission, in place of every speed in the file.
    lateral_mps2: float | None = None
    vertical_mps2: float | None = None
    here: bool = False  # This moves the mission's home to the vehicle.
    altitude_m: float | None = None  # A track with no usable heights is flown this high above home.
    flat_terrain: bool = False  # This reads heights above terrain as above home.
    law: str | None = None
    tolerance_m: float | None = None  # A rounded corner may pass this far from its point.
    laps: float | None = None  # An endless loop, a closed path or an area is flown this many times.
    floor_m: float | None = None  # This is the lowest height allowed, which may be below home.
    # This is home's height above sea level. "start" takes the height of a track's first point.
    home_altitude_m: float | Literal["start"] | None = None
    axes: Literal["enu", "ned"] | None = None  # This says what a table's x, y and z mean.
    line: str | None = None  # This chooses one of a file's lines, by its name or its number, or "all".
    spacing_m: float | None = None  # A file's polygon is flown in rows this far apart.
    # This stores a fixed-wing's landing sequence on the vehicle, which then flies it.
    store_landing: bool = False
    avoid: bool = False  # The path goes round the keep-out zones that it crosses.
    terrain: str | None = None  # This file or folder holds the ground's heights, in place of the mission's.
    columns: str | None = None  # This names the columns of a table with no header, with commas between them.
    angle_deg: float | None = None  # This is the compass direction of an area's rows.

    def __post_init__(self) -> None:
        if self.terrain is not None:  # A program may give a Path, and a run folder keeps text.
            if not isinstance(self.terrain, str | os.PathLike) or not os.fspath(self.terrain):
                raise InputError(
                    "--terrain must name one file or folder; a mission's 'terrain' may be a list"
                )
            object.__setattr__(self, "terrain", os.fspath(self.terrain))
        if self.vehicle not in (None, *get_args(Vehicle)):
            raise InputError(f"--vehicle must be multicopter, fixed-wing or vtol, not {self.vehicle!r}")
        if self.law not in (None, *law_names()):
            raise InputError(f"--law must be one of {', '.join(law_names())}, not {self.law!r}")
        if self.axes not in (None, "enu", "ned"):
            raise InputError(f"--axes must be enu or ned, not {self.axes!r}")
        home_m = self.home_altitude_m
        if isinstance(home_m, str):
            if home_m != "start":
                raise InputError(f"--home-altitude must be a number or start, not {home_m!r}")
        elif home_m is not None:
            bounds.within(home_m, -bounds.MAX_HEIGHT_M, bounds.MAX_HEIGHT_M, "--home-altitude")
        for option, value, low, high in (
            ("--speed", self.speed_mps, bounds.MIN_SPEED_MPS, bounds.MAX_SPEED_MPS),
            ("--lateral", self.lateral_mps2, bounds.MIN_LIMIT, bounds.MAX_ACCELERATION_MPS2),
            ("--vertical", self.vertical_mps2, bounds.MIN_LIMIT, bounds.MAX_ACCELERATION_MPS2),
            ("--altitude", self.altitude_m, bounds.MIN_SIZE_M, bounds.MAX_HEIGHT_M),
            ("--tolerance", self.tolerance_m, 0, bounds.MAX_RANGE_M),
            ("--laps", self.laps, 0.01, bounds.MAX_LAPS),
            ("--floor", self.floor_m, -bounds.MAX_HEIGHT_M, bounds.MAX_HEIGHT_M),
            ("--spacing", self.spacing_m, bounds.MIN_SPACING_M, bounds.MAX_RANGE_M),
            ("--angle", self.angle_deg, -360, 360),
        ):
            if value is not None:
                bounds.within(value, low, high, option)

    def as_options(self) -> dict[str, object]:
        """Give the options that are set, by their names on the command line."""
        return {
            re.sub("_(m|mps2?|deg)$", "", name).replace("_", "-"): value
            for name, value in asdict(self).items()
            if value is not None and value is not False
        }
