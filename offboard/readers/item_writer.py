"""This module writes another planner's mission as MAVLink items, so that one piece of code runs them all."""

import math

from offboard.geodesy import GeoPoint
from offboard.mission import bounds
from offboard.mission.profile import Vehicle
from offboard.readers import commands
from offboard.readers.commands import MavCommand
from offboard.readers.draft import Draft
from offboard.readers.item_route import draft_from_items
from offboard.readers.items import FRAME_ABOVE_HOME, FRAME_NONE, Item, ItemList, Remarks
from offboard.readers.overrides import Overrides

BRIEF_STOP_S = 0.1
_DEFAULT_SPEED = -2.0
_MAVLINK_TARGETING = 2.0  # MAV_MOUNT_MODE


class ItemWriter:
    """An ItemWriter collects mission items, and labels each with the current `place`. Angles are in degrees."""

    def __init__(self) -> None:
        self.place = ""
        self.label: int | None = None  # The next item gets this label, which jumps refer to.
        self.warnings, self.notes = Remarks(), Remarks()
        self._items: list[Item] = []
        self._interval: tuple[float, float] = (0.0, 0.0)
        self._pitch_deg: float | None = None
        self._waypoint: Item | None = None

    def add(self, command: int, *parameters: float, frame: int = FRAME_NONE, nose_only: bool = False) -> None:
        padded = (*map(float, parameters), *[0.0] * 7)[:7]
        self._items.append(Item(self.place, command, frame, padded, self.label, nose_only=nose_only))
        self.label = None
        bounds.within(len(self._items), 0, bounds.MAX_VALUES, "the number of waypoints and actions")

    def speed(self, speed_mps: float | None) -> None:
        self.add(MavCommand.CHANGE_SPEED, 1, speed_mps or _DEFAULT_SPEED, -1)

    def go(
        self,
        to: GeoPoint,
        height_m: float,
        frame: int = FRAME_ABOVE_HOME,
        *,
        heading: float = math.nan,
        tolerance_m: float = 0.0,
        hold_s: float = 0.0,
        command: int = MavCommand.WAYPOINT,
    ) -> None:
        self.add(command, hold_s, tolerance_m, 0, heading, to.lat_deg, to.lon_deg, height_m, frame=frame)
        self._waypoint = self._items[-1]

    def wait(self, seconds: float) -> None:
        self.add(
            MavCommand.DELAY, bounds.within(seconds, 0, bounds.MAX_HOLD_S, f"{self.place}: the time to wait")
        )

    def turn(self, heading: float) -> None:
        """Turn on the spot, at the last waypoint."""
        if self._waypoint:
            self.look_at(None)
            self.add(
                MavCommand.WAYPOINT,
                0,
                0,
                0,
                heading,
                *self._waypoint.parameters[4:],
                frame=self._waypoint.frame,
            )

    def look_at(
        self,
        target: GeoPoint | None,
        height_m: float = 0.0,
        frame: int = FRAME_ABOVE_HOME,
        nose_only: bool = False,
    ) -> None:
        if target is None:
            self.add(MavCommand.ROI_NONE)
        else:
            place = target.lat_deg, target.lon_deg, height_m
            self.add(MavCommand.ROI_LOCATION, 0, 0, 0, 0, *place, frame=frame, nose_only=nose_only)
            self._pitch_deg = self._pitch_deg if nose_only else None

    def photo(self) -> None:
        self.add(commands.PHOTO, 0, 0, 0, 0, 1)

    def video(self, on: bool) -> None:
        self.add(commands.START_VIDEO if on else commands.STOP_VIDEO)

    def tilt(self, pitch_deg: float) -> None:
        if pitch_deg != self._pitch_deg:
            self._pitch_deg = bounds.within(pitch_deg, -180, 180, f"{self.place}: the gimbal's pitch")
            self.add(commands.MOUNT_CONTROL, pitch_deg, 0, 0, 0, 0, 0, _MAVLINK_TARGETING)

    def photos_every(self, seconds: float = 0.0, metres: float = 0.0) -> None:
        """Take photos at this interval from here on. With neither interval, stop taking them."""
        wanted = max(seconds, 0.0), max(metres, 0.0)
        if wanted[0] != self._interval[0]:
            self.add(commands.START_IMAGES if wanted[0] else commands.STOP_IMAGES, 0, wanted[0])
        if wanted[1] != self._interval[1]:
            self.add(commands.TRIGGER_DISTANCE, wanted[1], 0, bool(wanted[1]))
        self._interval = wanted

    def draft(
        self, overrides: Overrides, home: GeoPoint | None, vehicle: Vehicle | None, yaw_lasts: bool = False
    ) -> Draft:
        # PX4's conventions are the plain ones: a zero is a zero, and a waypoint has its own yaw and radius.
        plan = ItemList(
            self._items,
            home,
            True,
            self.warnings,
            vehicle=vehicle,
            notes=self.notes,
            recounts=True,
            yaw_lasts=yaw_lasts,
        )
        return draft_from_items(plan, overrides)
