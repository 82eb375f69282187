"""This module lists the photos as the vehicle reports them, in step with its count, and warns when none come.

It also works out the photos that our own commands should have brought. Those place a photo whose report was
lost, and show a trigger that does nothing. Only the vehicle's count ever adds a photo to the list.
"""

import asyncio
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.shutter import Exposure
from offboard.flight.guards.monitor import SILENCE_S
from offboard.flight.observers import Observers
from offboard.flight.preflight.preparation import Prepared
from offboard.geodesy import GeoPoint
from offboard.mavlink.dialect import mavlink
from offboard.mission.model import Action
from offboard.mission.photos import Attitude, Count, Photo
from offboard.mission.switches import starts_distance_trigger
from offboard.vectors import Vec, add_scaled, sub

OVERDUE_S = 4.0  # PX4 gives a camera three seconds to power up.
NO_PHOTOS = (
    "No photo is reported, although the trigger should have taken some: check the camera and its trigger"
)
_POLL_S = 0.5
_MOST_LOST = 10_000  # A longer gap in the count is a fault of the count.
_SPARE = 2  # So many more photos may have been expected than were taken.


class _Moment(NamedTuple):
    time_s: float
    position: Vec  # This is in the autopilot's frame.
    attitude: Attitude | None
    is_commanded: bool = False


class PhotoLog:
    def __init__(self, autopilot: Autopilot, observers: Observers) -> None:
        self._autopilot, self._observers, self._shutter = autopilot, observers, autopilot.payloads.shutter
        self._state, self._clock = autopilot.state, autopilot.clock
        self._prepared: Prepared | None = None
        self._origin: GeoPoint | None = None
        self._listed = self._offset = 0  # The vehicle's count was last ahead of the list by the offset.
        self._last: Exposure | None = None  # It stays None while the autopilot has said nothing of its count.
        self._reported_at_s = -math.inf
        self._reboots = self._state.reboots
        self._is_sure, self._is_in_use, self._has_warned = True, False, False
        self._expected: list[_Moment] = []  # These photos were due since the last report.
        self._spacing_m = 0.0  # This is the distance trigger's spacing, or 0 if that cannot be running.
        self._from = self._before = self._moment()  # These are the last photo and the last position.
        self.opened = asyncio.Event()  # The count is known, so the next report is of a new photo.
        self._shutter.on_exposure = self._catching_errors(self._on_exposure)
        autopilot.payloads.on_sent = self._catching_errors(self._on_sent)
        autopilot.payloads.on_answer = self._catching_errors(self._on_answer)
        autopilot.link.subscribe_frames("LOCAL_POSITION_NED", self._catching_errors(self._on_position))
        self._keeping = asyncio.create_task(self._keep())

    def place(self, prepared: Prepared, is_resumed: bool) -> None:
        """Set the frame and the origin that photos are placed by.

        A resumed mission keeps its origin, whose height is home's less any drift, or the list's heights would
        jump.
        """
        self._prepared, origin = prepared, prepared.plan.mission.origin
        if origin and not self._state.indoors:
            self._origin = origin if is_resumed else origin._replace(amsl_m=prepared.home_amsl_m)
            if keeper := self._observers.photos:
                keeper.place(self._origin)

    async def close(self) -> None:
        """Stop, and ask for the final count, since no later photo will show that the last report was lost."""
        self._keeping.cancel()
        await asyncio.wait([self._keeping])
        if self.opened.is_set():
            is_counted = not (self._is_in_use and self._shutter.is_set_up) or await self._ask()
            self._note_count(is_last=is_counted and not self._spacing_m)

    def _catching_errors(self, call: Callable[..., None]) -> Callable[..., None]:
        """Wrap a callback so that an error in it only warns. An error in any other link callback ends the flight."""

        def guarded(*arguments: object) -> None:
            try:
                call(*arguments)
            except Exception as error:
                self._is_sure = False
                self._observers.warn_once("photos", f"The list of photos may lack some: {error!r}")

        return guarded

    async def _keep(self) -> None:
        try:
            # PX4 answers with silence before its first photo, which a lost message would look like.
            for _ in range(2 if self._shutter.is_set_up else 0):
                if self._last is None:
                    self._is_sure = await self._shutter.ask_again() or self._last is not None
            self._note_count()
        finally:
            self.opened.set()
        await self._shutter.watch_gimbal()
        while True:
            await self._clock.sleep_about(_POLL_S)
            until_s = self._observers.elapsed_s() - OVERDUE_S
            if not (overdue := [each for each in self._expected if each.time_s < until_s]):
                continue
            listed = self._listed
            if (self._shutter.is_set_up and not await self._ask()) or self._listed > listed:
                continue
            # A row may end just before its next photo.
            is_missed = len(overdue) > 1 or overdue[0].is_commanded
            if is_missed and not self._has_warned:
                self._has_warned = True
                self._observers.tell("photos", NO_PHOTOS, "warning")
            if is_missed or not self._spacing_m:
                del self._expected[: len(overdue)]

    async def _ask(self) -> bool:
        return self._clock.now() < self._state.heard_at_s + SILENCE_S and await self._shutter.ask_again()

    def _on_sent(self, action: Action) -> None:
        """Expect the photo that a command takes, at once, since it may be reported before the command is answered."""
        starts, values = starts_distance_trigger(action), action.parameters
        match action.command:
            case mavlink.MAV_CMD_DO_SET_CAM_TRIGG_DIST:
                shoots = values[2] == 1 or (starts and self._shutter.is_px4)
            case mavlink.MAV_CMD_DO_DIGICAM_CONTROL:
                shoots = values[4] == 1 and values[6] != 1  # PX4 reports no test shot.
            case command:
                shoots = command == mavlink.MAV_CMD_IMAGE_START_CAPTURE
        self._is_in_use |= starts or shoots
        if starts:
            self._spacing_m = values[0]
            self._from = self._before = self._moment()
        if shoots:
            self._expected.append(self._moment()._replace(is_commanded=True))

    def _on_answer(self, action: Action, accepted: bool | None) -> None:
        first = action.parameters[0]
        stops = first == 0 and action.command in (
            mavlink.MAV_CMD_DO_SET_CAM_TRIGG_DIST,
            mavlink.MAV_CMD_OBLIQUE_SURVEY,
            mavlink.MAV_CMD_DO_TRIGGER_CONTROL,
        )
        if (stops and accepted is not None) or (accepted is False and starts_distance_trigger(action)):
            self._spacing_m = 0.0
        if accepted is False:  # The refusal has been reported already.
            self._expected = [each for each in self._expected if not each.is_commanded]

    def _on_position(self, _: object) -> None:
        if self._spacing_m:
            self._fly_to(self._moment(with_attitude=False, is_reported=True))

    def _fly_to(self, now: _Moment) -> None:
        """Expect a photo at each spacing on the way here, which after a gap in the link is taken to be straight."""
        before, self._before, attitude = self._before, now, None
        while (away_m := _level_m(self._from, now)) >= self._spacing_m and len(self._expected) < _MOST_LOST:
            near_m = _level_m(self._from, before)
            share = min(max((self._spacing_m - near_m) / max(away_m - near_m, 1e-9), 0.0), 1.0)
            attitude = attitude or self._shutter.attitude_now()
            self._from = before = _Moment(
                before.time_s + share * (now.time_s - before.time_s),
                add_scaled(before.position, sub(now.position, before.position), share),
                attitude,
            )
            self._expected.append(before)

    def _on_exposure(self, exposure: Exposure) -> None:
        last = self._last
        if not (self.opened.is_set() or self._is_in_use or exposure.is_cameras_own):
            self._last = exposure  # It was taken before we came.
            return
        if not exposure.number:  # ArduPilot says so when it is asked before its first.
            self._last, self._reboots = exposure, self._state.reboots
            return
        if last and self._reboots == self._state.reboots and exposure.is_cameras_own == last.is_cameras_own:
            if exposure.number <= last.number and (
                exposure.stamp <= last.stamp or exposure.number == last.number
            ):
                return  # It is repeated, or it was overtaken.
            lost = exposure.number - 1 - (last.number if exposure.number > last.number else 0)
        else:
            lost = exposure.number - 1
        self._last, self._reboots = exposure, self._state.reboots
        now = self._moment(exposure.place, is_reported=True)
        if self._spacing_m:
            self._fly_to(now)
        expected, self._expected = self._expected, []
        self._from = self._before = now
        is_explained = lost <= len(expected) <= lost + _SPARE
        is_new_source = exposure.is_cameras_own != bool(last and last.is_cameras_own)
        if is_new_source or lost > _MOST_LOST or (last is None and lost and not is_explained):
            lost, self._is_sure = 0, False  # Nothing says where that count stood before.
        if is_new_source and now.time_s < self._reported_at_s + OVERDUE_S:
            self._note_count()
            return  # PX4 has reported this photo already.
        self._list(exposure, now, lost, expected if is_explained else ())
        if exposure.number - self._listed != self._offset:
            self._note_count()

    def _list(self, exposure: Exposure, now: _Moment, lost: int, expected: Sequence[_Moment]) -> None:
        photos = [self._photo(each) for each in expected[:lost]] or [Photo()] * lost
        # A report that had to be asked for comes long after its photo.
        is_late = len(expected) > lost and expected[lost].time_s < now.time_s - OVERDUE_S
        time_s = expected[lost].time_s if is_late else now.time_s
        photos.append(self._photo(_Moment(time_s, now.position, exposure.attitude))._replace(confirmed=True))
        self._listed += len(photos)
        self._reported_at_s, self._is_in_use, self._has_warned = now.time_s, True, False
        if keeper := self._observers.photos:
            for photo in photos:
                keeper.add(photo)

    def _note_count(self, is_last: bool = False) -> None:
        if keeper := self._observers.photos:
            attitude = self._autopilot.link.latest("ATTITUDE")
            uptime_s = attitude.time_boot_ms / 1000 if attitude else 0.0
            number = self._last.number if self._last and self._reboots == self._state.reboots else 0
            self._offset = number - self._listed
            keeper.note_count(Count(self._listed, number, uptime_s, self._is_sure, is_last))

    def _moment(
        self, place: GeoPoint | None = None, with_attitude: bool = True, is_reported: bool = False
    ) -> _Moment:
        """Give the present moment, or that of the report being read, at this place or else at the vehicle's."""
        position, origin = self._state.position, self._state.origin
        if place and origin and not self._state.indoors:
            level = self._autopilot.projection(origin).to_local(place.lat_deg, place.lon_deg)
            position = (*level, (place.amsl_m or 0.0) - (origin.amsl_m or 0.0))
        link = self._autopilot.link
        time_s = (
            (link.arrived_s if is_reported else self._clock.now()) - self._observers.start_s - link.latency_s
        )
        return _Moment(time_s, position, self._shutter.attitude_now() if with_attitude else None)

    def _photo(self, moment: _Moment) -> Photo:
        state, place = self._state, None
        position = self._prepared.frame.from_autopilot(moment.position) if self._prepared else None
        if state.origin and state.has_global_position and not state.indoors:
            amsl_m = (state.origin.amsl_m or 0.0) + moment.position[2]
            if position and self._origin:
                amsl_m = (self._origin.amsl_m or 0.0) + position[2]
            place = GeoPoint(*self._autopilot.projection(state.origin).to_geo(*moment.position[:2]), amsl_m)
        return Photo(moment.time_s, place, position, moment.attitude)


def _level_m(one: _Moment, other: _Moment) -> float:
    return math.dist(one.position[:2], other.position[:2])
