"""This module has the streamed requests, for a velocity or a target's fix, and the landing on that target."""

import math
from dataclasses import dataclass, replace

import numpy as np

from offboard.airframes.choice import airframe_of
from offboard.errors import CommandRefused, InputError
from offboard.flight.requests.ground import TouchDown, require_hover, require_landing_at, slope_warnings
from offboard.flight.requests.points import (
    FURTHEST_REACHES,
    Offset,
    read_nose,
    read_offset,
    read_place,
    require_near,
    require_plausible,
)
from offboard.flight.requests.request import Accepted, Circumstances, Request, read_number
from offboard.mission import bounds
from offboard.mission.model import Heading, Waypoint
from offboard.planning.figures import describe_point
from offboard.planning.plan import Plan
from offboard.tasks.chase import Chase, ChaseTask, StandOff
from offboard.tasks.land_on_target import LandOnTargetTask
from offboard.tasks.target import LONGEST_INTERVAL_S, Fix, Target
from offboard.tasks.velocity import Velocity, VelocityTask
from offboard.vectors import Vec, add, add_scaled
from offboard.world.fence import breach, without_floor

LASTS_S = (0.05, 60.0)  # A velocity lasts at least a few ticks, and never so long that it is forgotten.
TOP_SPEED_SHARE = 0.95  # The autopilot would clip any more, and leave none to steer with.
FASTEST_TARGET_SHARE = 2.0  # A target faster than this many times the vehicle's top speed is in another unit.
DEEPEST_M = 30.0  # No GPS puts a target further under the ground.
MOST_TURN_DPS = 360.0  # Any more is a slip. The nose turns no faster than its own limit.


@dataclass(frozen=True)
class SetVelocity(Request):
    east: object = None
    north: object = None
    up: object = None
    forward: object = None
    right: object = None
    turn_dps: object = None
    heading: object = None
    lasts_s: object = 0.5

    is_streamed = keeps_pause = True

    def check(self, now: Circumstances) -> Accepted:
        text, asked = "Flying at the velocity that is asked for", self._read(now)
        kind = airframe_of(now.settings.mission.vehicle).velocity_task
        return Accepted(text, kind(now.settings, text, now.prepared.looking(asked.heading), asked))

    def amend(self, now: Circumstances) -> bool:
        if not (isinstance(task := now.latest, VelocityTask) and _time_s(now) < task.asked.until_s):
            return False
        task.asked = self._read(now)
        task.reopen(now.prepared.looking(task.asked.heading))
        return True

    def _read(self, now: Circumstances) -> Velocity:
        is_by_nose = self.forward is not None or self.right is not None
        if is_by_nose and (self.east is not None or self.north is not None):
            raise InputError("set_velocity: give either east and north, or forward and right")
        if self.turn_dps is not None and self.heading is not None:
            raise InputError("set_velocity: give either turn_dps or heading")
        own = now.own_limits
        most_mps = own.top_speed_mps[0] if own.top_speed_mps else now.settings.fastest_mps
        east, north, up, forward, right, turn_dps = (
            0.0
            if (value := getattr(self, name)) is None
            else read_number(value, -most, most, f"set_velocity: {name}")
            for name, most in (
                *((each, most_mps) for each in ("east", "north", "up", "forward", "right")),
                ("turn_dps", MOST_TURN_DPS),
            )
        )
        level, airframe = (
            complex(forward, -right) + complex(east, north),
            airframe_of(now.settings.mission.vehicle),
        )
        level *= min(1.0, TOP_SPEED_SHARE * most_mps / (abs(level) or 1.0))
        until_s = _time_s(now) + read_number(self.lasts_s, *LASTS_S, "set_velocity: lasts_s")
        heading = _read_heading(self.heading, now, "set_velocity")
        asked = Velocity(level, up, is_by_nose, -math.radians(turn_dps), heading, until_s)
        if cause := airframe.velocity_task.refusal_of(asked):
            raise InputError(f"set_velocity: {cause}")
        return asked


@dataclass(frozen=True)
class ChaseFix(Request):
    point: object
    velocity: object = None
    offset: object = None
    heading: object = None
    age_s: object = 0.0

    is_streamed = keeps_pause = True

    def check(self, now: Circumstances) -> Accepted:
        fix, stand_off, heading = self._read(now)
        chase = Chase(Target(fix, _time_s(now)), stand_off, heading, now.heading_rad, self._given(fix))
        text = f"Chasing a target at {describe_point(fix.place)}"
        kind = airframe_of(now.settings.mission.vehicle).chase_task
        return Accepted(text, kind(now.settings, text, now.prepared.looking(heading), chase))

    def amend(self, now: Circumstances) -> bool:
        task, now_s = now.latest, _time_s(now)
        if not isinstance(task, ChaseTask):
            return False
        if isinstance(self.point, Offset) and self.point == task.chase.point:
            return True  # The camera has stopped, since the vehicle is never quite still.
        if task.refusal if isinstance(task, LandOnTargetTask) else task.chase.is_lost(now_s):
            return False
        chase, (fix, stand_off, heading) = task.chase, self._read(now)
        chase.stand_off, chase.heading = stand_off, heading
        task.reopen(now.prepared.looking(heading))
        if (given := self._given(fix)) == chase.point:
            chase.target.note_repeat(now_s)
        else:
            chase.point = given
            chase.target.note(fix, now_s)
        return True

    def _given(self, fix: Fix) -> object:
        return self.point if isinstance(self.point, Offset) else fix.place

    def _read(self, now: Circumstances) -> tuple[Fix, StandOff, Heading | None]:
        mission = now.settings.mission
        try:
            age_s = read_number(self.age_s, 0.0, LONGEST_INTERVAL_S, "age_s")
            place, stand_off = read_place(self.point, now), self._stand_off()
            most_mps = FASTEST_TARGET_SHARE * now.settings.fastest_mps
            velocity = None if self.velocity is None else _read_vector(self.velocity, most_mps, "velocity")
        except InputError as error:
            raise InputError(f"chase: {error}") from None
        if age_s and isinstance(self.point, Offset) and now.navigator:  # It was seen from further back.
            place = add_scaled(place, now.navigator.now().motion.velocity, -age_s)
        if mission.terrain and (under_m := mission.ground_at_m(place) - place[2]) > DEEPEST_M:
            raise InputError(
                f"chase: the target is {under_m:.0f} m under the ground in {mission.terrain.name}; check its "
                "height, which is above home, and in a GeoPoint above sea level"
            )
        if (
            not mission.terrain
            and (under_m := min(mission.least_height_m, now.position[2]) - place[2]) > DEEPEST_M
        ):
            raise InputError(
                f"chase: the target is {under_m:.0f} m under the ground at home; check its height, which in a "
                "GeoPoint is above sea level. If it is meant, give the flight's fence a floor that low"
            )
        goal = add(place, (stand_off.level.real, stand_off.level.imag, stand_off.up_m))
        require_near("chase", goal, now.position, FURTHEST_REACHES * mission.profile.reach_m)
        require_plausible(mission, Waypoint(goal, "chase"), now.position)
        return (
            Fix(place, velocity, _time_s(now) - age_s),
            stand_off,
            _read_heading(self.heading, now, "chase"),
        )

    def _stand_off(self) -> StandOff:
        if self.offset is None:
            return StandOff()
        if not isinstance(self.offset, Offset):
            east, north, up = _read_vector(self.offset, bounds.MAX_RANGE_M, "offset")
            return StandOff(complex(east, north), up)
        east, north, up = read_offset(self.offset, 0.0)
        return StandOff(complex(east, north), up, bool(self.offset.forward or self.offset.right))


@dataclass(frozen=True)
class LandOnTarget(TouchDown):
    def check(self, now: Circumstances) -> Accepted:
        plan, task = now.settings, now.latest
        require_hover(now, "land_on_target")
        if not isinstance(task, ChaseTask) or task.chase.is_lost(_time_s(now)):
            raise CommandRefused("land_on_target: no target is being chased; give chase() its fixes first")
        east, north, up = task.chase.target.estimate.at(_time_s(now))
        if up > now.position[2] + plan.mission.profile.on_path_m:
            raise CommandRefused(
                f"land_on_target: the target is {up - now.position[2]:.0f} m higher than the vehicle"
            )
        above = (east, north, now.position[2])
        if crossed := breach(without_floor(now.fence), above):
            raise CommandRefused(f"land_on_target: the target is {crossed}")
        require_landing_at(now, above, "land_on_target")
        text = "Landing on the target"
        landing = LandOnTargetTask(_without_floor(plan), text, now.prepared.looking(), task.chase)
        return Accepted(text, landing, slope_warnings(plan.mission, above, "land_on_target"))


def _without_floor(plan: Plan) -> Plan:
    fence = plan.mission.fence
    return plan if fence.floor_m is None else plan.within(replace(fence, floor_m=None))


def _time_s(now: Circumstances) -> float:
    return now.connection.autopilot.clock.now()


def _read_heading(heading: object, now: Circumstances, call: str) -> Heading | None:
    try:
        return None if heading is None else read_nose(heading, now)
    except InputError as error:
        raise InputError(f"{call}: {error}") from None


def _read_vector(given: object, most: float, what: str) -> Vec:
    """Read a vector of east, north and up, of which up may be left out."""
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if not (isinstance(given, list | tuple) and len(given) in (2, 3)):
        raise InputError(f"the {what} must be east, north and up")
    east, north, up = (
        read_number(each, -most, most, f"each part of the {what}") for each in (*given, 0.0)[:3]
    )
    return east, north, up
