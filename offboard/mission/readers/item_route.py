"""Runs a list of mission items as the autopilot would, and notes down the route that results."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.mission import bounds
from offboard.mission.airframe import AIRFRAMES, DEFAULT_VEHICLE
from offboard.mission.draft import Draft, Ground, Spot, distance_m
from offboard.mission.model import Action, Direction, Finish, Loiter
from offboard.mission.overrides import Overrides
from offboard.mission.readers import commands, items
from offboard.mission.readers.commands import Command
from offboard.mission.readers.item_layout import Stop, lay_out_stops
from offboard.mission.readers.items import Item, ItemList, Remarks

_HOME: Ground = (0.0, 0.0)
# A home this far from the first waypoint is left over from planning at another site.
_STRAY_HOME_M = 50_000.0
# A fixed-wing is not led below this on its way in to land.
_LOWEST_APPROACH_M = 30.0
_MOUNT_MODE_GPS_POINT = 4
_LARGEST_PARAMETER = 3.4e38  # they travel as 32-bit floats


def draft_from_items(plan: ItemList, overrides: Overrides) -> Draft:
    return _Run(plan, overrides).draft()


@dataclass
class _Progress:
    stops: list[Stop] = field(default_factory=list)
    takeoff: Stop | None = None
    start_actions: list[Action] = field(default_factory=list)
    speed_mps: float | None = None  # in force now
    rate_limits: dict[str, float] = field(default_factory=dict)
    condition: Item | None = None  # it holds back the commands up to the next waypoint
    finish: Finish | None = None


class _Run:
    def __init__(self, plan: ItemList, overrides: Overrides) -> None:
        self._plan, self._overrides = plan, overrides
        self._vehicle = overrides.vehicle or plan.vehicle or DEFAULT_VEHICLE
        self._hovers = AIRFRAMES[self._vehicle].hovers
        self._cruise_mps = plan.speed_mps or AIRFRAMES[self._vehicle].speed_mps
        self._warn = plan.warnings.add
        self._notes = Remarks()
        self._home = plan.home
        self._now = _Progress(speed_mps=plan.speed_mps)
        self._handlers: dict[int, Callable[[Item], None]] = {
            Command.WAYPOINT: self._waypoint,
            Command.SPLINE_WAYPOINT: self._waypoint,
            Command.GATE: self._gate,
            Command.LOITER_UNLIMITED: self._loiter_unlimited,
            Command.LOITER_TURNS: self._loiter_turns,
            Command.LOITER_TIME: self._loiter_time,
            Command.LOITER_TO_ALTITUDE: self._loiter_to_altitude,
            Command.TAKEOFF: self._take_off,
            Command.LAND: self._land,
            Command.RETURN: self._return,
            Command.DELAY: self._delay,
            Command.CONDITION_DELAY: self._condition,
            Command.CONDITION_DISTANCE: self._condition,
            Command.CHANGE_SPEED: self._change_speed,
        }

    def draft(self) -> Draft:
        self._run_items()
        now, stops = self._now, self._now.stops
        first = next((stop for stop in stops if isinstance(stop.spot.ground, GeoPoint)), None)
        if first is None or not isinstance(first.spot.ground, GeoPoint):
            held = "only a fence, and no waypoints" if self._plan.fence else "no waypoints"
            raise InputError(f"it holds {held}, so there is nothing to fly")
        home = self._usable_home(first.spot.ground, first.place)
        if all(stop.spot.ground == first.spot.ground for stop in stops):  # a route needs a leg
            start = now.takeoff.spot if now.takeoff else first.spot
            stops.insert(0, Stop(start._replace(ground=_HOME), "home", first.speed_mps))
        if now.finish is None:
            self._notes.add(stops[-1].place, "no return or land item follows: it returns home afterwards")

        # The first leg's speed is the mission's, so it also holds on the way there.
        speed_mps = stops[0].speed_mps
        stops = [replace(stop, speed_mps=None) if stop.speed_mps == speed_mps else stop for stop in stops]
        return Draft(
            lay_out=partial(lay_out_stops, stops, now.takeoff, self._plan.fence, now.start_actions),
            planned_home=home,
            first=first.spot.ground,
            vehicle=self._plan.vehicle,
            speed_mps=speed_mps,
            limits=now.rate_limits,
            finish=now.finish or "return",
            warnings=self._plan.warnings.texts(),
            notes=self._notes.texts(),
        )

    def _usable_home(self, first: GeoPoint, place: str) -> GeoPoint:
        if self._home is None:
            self._notes.add(place, "no home is given: until a vehicle is connected, it is taken to be here")
        elif (away_m := distance_m(self._home, first)) > _STRAY_HOME_M:
            self._warn(
                place,
                f"the file's home is {away_m / 1000:,.0f} km from this first waypoint, so it is ignored: "
                "until a vehicle is connected, home is taken to be at the waypoint",
            )
        else:
            return self._home
        return first

    def _run_items(self) -> None:
        all_items = self._plan.items
        landing_starts = set() if self._hovers else _landing_starts(all_items)
        reached, index = set(), 0
        for index in items.in_running_order(self._plan):
            reached.add(index)
            item = all_items[index]
            if index in landing_starts and self._now.stops:
                self._land(item)
            else:
                self._run(item)
            if self._now.finish:
                break
        for item in (item for position, item in enumerate(all_items) if position not in reached):
            self._warn(item.place, "not flown, since the mission ends or jumps before it")
        if self._now.finish == "land":
            for item in all_items[index:]:
                if item.command == Command.TAKEOFF:
                    raise InputError(
                        f"{item.place}: it takes off again after landing; split it into two missions"
                    )

    def _run(self, item: Item) -> None:
        if not item.continues:
            self._warn(item.place, "autocontinue is off, but the flight does not wait here")
        if item.command in self._handlers:
            self._handlers[item.command](item)
        elif item.command in commands.SENT:
            self._action(item)
        elif item.command in commands.SKIPPED:
            self._warn(item.place, "{} is skipped: {}".format(*commands.SKIPPED[item.command]))
        elif item.command in commands.VTOL:
            raise InputError(
                f"{item.place}: {commands.VTOL[item.command]} is for a VTOL, whose transitions cannot be flown; "
                "plan it for a multicopter or a fixed-wing"
            )
        elif item.command not in (Command.JUMP, Command.JUMP_TO_TAG, Command.JUMP_TAG, Command.LAND_START):
            name = commands.REFUSED.get(item.command, f"command {item.command}")
            raise InputError(
                f"{item.place}: {name} is not supported, and may change where the vehicle goes; remove it"
            )

    def _current(self) -> Spot | None:
        last = self._now.stops[-1] if self._now.stops else self._now.takeoff
        return last.spot if last else None

    def _height_above_home_m(self, spot: Spot) -> float:
        """As planned. A file that gives no way to tell is refused when it is laid out."""
        return spot.height_m - ((self._home.amsl_m or 0.0) if spot.above_sea and self._home else 0.0)

    def _spot(self, item: Item) -> Spot:
        current = self._current()
        ground = item.ground()
        # ArduCopter reads a zero height as "stay level"; ArduPlane does in a loiter or with no position.
        level = ground is None or (not self._plan.px4 and (self._hovers or item.command != Command.WAYPOINT))
        if item.parameters[6] == 0 and level:
            if current is None:
                raise InputError(
                    f"{item.place}: a height of 0 means the one before, and there is none; set one"
                )
            if ground:
                self._check_frame(item)  # staying level above terrain is still following it
            self._notes.add(item.place, "a height of 0 keeps the height before it, as on ArduPilot")
            return current._replace(ground=ground or current.ground)
        return self._at_height(ground or (current.ground if current else _HOME), item)

    def _at_height(self, ground: Ground, item: Item) -> Spot:
        height_m = item.parameters[6]
        bounds.within(height_m, -bounds.MAX_HEIGHT_M, bounds.MAX_HEIGHT_M, f"{item.place}: the height")
        self._check_frame(item, over_home=ground == _HOME)
        return Spot(ground, height_m, above_sea=item.frame in items.FRAMES_ABOVE_SEA)

    def _check_frame(self, item: Item, over_home: bool = False) -> None:
        if item.frame not in (*items.FRAMES_ABOVE_SEA, *items.FRAMES_ABOVE_HOME, *items.FRAMES_ABOVE_TERRAIN):
            raise InputError(
                f"{item.place}: frame {item.frame} is not a latitude, longitude and height; "
                "use frame 3 (above home) or 0 (above sea level)"
            )
        if item.frame in items.FRAMES_ABOVE_TERRAIN and not over_home:
            if not self._overrides.flat_terrain:
                raise InputError(
                    f"{item.place}: the height is above terrain, which is not followed; "
                    "if the ground is level with home, add --flat-terrain"
                )
            self._warn(item.place, "the height is above terrain, and is flown as above home")

    def _go(self, spot: Spot, item: Item) -> Stop:
        stop = Stop(spot, item.place, self._now.speed_mps)
        self._now.stops.append(stop)
        self._now.condition = None
        bounds.limit_points(len(self._now.stops))
        return stop

    def _waypoint(self, item: Item) -> None:
        stop = self._go(self._spot(item), item)
        stop.spline = item.command == Command.SPLINE_WAYPOINT
        if self._hovers:
            stop.hold_s = _seconds(item)
        elif _seconds(item):
            self._warn(item.place, "a fixed-wing does not wait at a waypoint; use a timed loiter")
        if item.parameter(2) or item.parameter(3):
            self._warn(
                item.place, "the acceptance and pass radii are not used: corners are rounded to the limits"
            )
        if item.parameter(4):
            self._warn(item.place, "the yaw angle is not used: the heading follows the course")

    def _gate(self, item: Item) -> None:
        self._go(self._spot(item), item)
        self._notes.add(item.place, "a gate is flown as a waypoint")

    def _loiter_unlimited(self, item: Item) -> None:
        self._go(self._spot(item), item)
        self._now.finish = "hold"
        self._notes.add(item.place, "an unlimited loiter ends the mission here, in the autopilot's own hold")

    def _loiter_turns(self, item: Item) -> None:
        turns = bounds.within(item.parameters[0], 0, bounds.MAX_LAPS, f"{item.place}: the number of turns")
        stop = self._go(self._spot(item), item)
        if turns:
            stop.loiter = Loiter(*_circle(item), turns=turns)

    def _loiter_time(self, item: Item) -> None:
        stop = self._go(self._spot(item), item)
        if self._hovers:
            stop.hold_s = _seconds(item)
        elif _seconds(item):
            radius_m, direction = _circle(item)  # ArduPilot keeps only the sign
            stop.loiter = Loiter(radius_m if self._plan.px4 else None, direction, duration_s=_seconds(item))

    def _loiter_to_altitude(self, item: Item) -> None:
        current, target = self._current(), self._spot(item)
        # Only ArduCopter makes it one sloping leg. Arriving level never takes a descent in early.
        if current and (self._plan.px4 or not self._hovers):
            self._go(current._replace(ground=target.ground), item)
        self._go(target, item)
        if not self._hovers:
            self._warn(
                item.place,
                "this loiter's circle is not flown: the aircraft passes over at the higher of its two "
                "heights, and circles on a leg only if that leg is too steep",
            )

    def _take_off(self, item: Item) -> None:
        current = self._current()
        # ArduPilot takes off where it stands. PX4 goes on to the item's position.
        ground = item.ground() if self._plan.px4 else None
        spot = self._at_height(ground or (current.ground if current else _HOME), item)
        if current is None:
            height_m = self._height_above_home_m(spot)
            bounds.within(
                height_m, bounds.MIN_SIZE_M, bounds.MAX_HEIGHT_M, f"{item.place}: the take-off height"
            )
            self._now.takeoff = Stop(spot, item.place)
        climbs = current and self._height_above_home_m(spot) > self._height_above_home_m(current)
        if ground or (climbs and self._hovers):
            self._go(spot, item)
        elif current:
            self._warn(item.place, "this take-off is skipped, since the vehicle is already flying")

    def _land(self, item: Item) -> None:
        self._now.finish = "land"
        stops, current = self._now.stops, self._current()
        if self._hovers:
            ground = item.ground()
            if ground and current:
                self._go(current._replace(ground=ground), item)
            return
        heights_m = [self._height_above_home_m(stop.spot) for stop in stops]
        lowest_m = min(_LOWEST_APPROACH_M, max(heights_m, default=0.0))
        while stops and heights_m.pop() < lowest_m:
            self._warn(stops.pop().place, f"not flown: it is on the approach, below {lowest_m:g} m")
        self._warn(
            item.place,
            "the path ends before this landing, and the autopilot's return mode takes over: it lands only if "
            "a landing is stored on the vehicle, and otherwise circles home",
        )

    def _return(self, item: Item) -> None:
        self._now.finish = "return"

    def _delay(self, item: Item) -> None:
        if item.parameter(1) < 0:
            raise InputError(f"{item.place}: it waits for a time of day, which cannot be flown; give seconds")
        current = self._current()
        if current and self._hovers:
            self._go(current, item).hold_s = _seconds(item)
        else:
            self._warn(item.place, "this delay is skipped: only a multicopter in the air waits")

    def _condition(self, item: Item) -> None:
        self._now.condition = item
        self._warn(
            item.place, "this condition is skipped: what follows it takes effect at the waypoint before"
        )

    def _change_speed(self, item: Item) -> None:
        kind, speed_mps = item.parameter(1), item.parameters[1]
        if item.parameter(3) > 0:
            self._warn(item.place, "the throttle setting is not used")
        if speed_mps == -2 or (self._plan.px4 and speed_mps <= 0):
            self._set_speed(self._cruise_mps)
        elif speed_mps not in (0, -1):
            bounds.within(speed_mps, bounds.MIN_SPEED_MPS, bounds.MAX_SPEED_MPS, f"{item.place}: the speed")
            if kind in (2, 3):
                self._limit_rate("climb_mps" if kind == 2 else "descent_mps", speed_mps, item)
            elif kind not in (0, 1):
                raise InputError(f"{item.place}: speed type {kind:g} is unknown; use 0 (air) or 1 (ground)")
            elif kind == 1 and not (self._hovers or self._plan.px4):
                self._warn(item.place, "on ArduPlane this sets a minimum ground speed, which is not kept")
            else:
                self._set_speed(speed_mps)

    def _set_speed(self, speed_mps: float) -> None:
        now = self._now
        now.speed_mps = speed_mps
        # PX4's take-off point comes before the speed that QGroundControl sets for the whole mission.
        if now.takeoff and len(now.stops) == 1 and now.stops[0].place == now.takeoff.place:
            now.stops[0].speed_mps = speed_mps

    def _limit_rate(self, limit: str, rate_mps: float, item: Item) -> None:
        before_mps = self._now.rate_limits.get(limit, getattr(AIRFRAMES[self._vehicle].limits, limit))
        self._now.rate_limits[limit] = min(before_mps, rate_mps)
        self._warn(
            item.place, "a climb or descent speed can only lower the limit, and does so for the whole mission"
        )

    def _action(self, item: Item) -> None:
        name, condition = commands.SENT[item.command], self._now.condition
        if condition and item.command in commands.SERVO_AND_RELAY:
            raise InputError(
                f"{item.place}: {name} waits for the condition at {condition.place}, and would be sent "
                "at the wrong place; put a waypoint where it should be sent"
            )
        if any(abs(value) > _LARGEST_PARAMETER for value in item.parameters):
            raise InputError(f"{item.place}: a parameter of {name} is too large to send")
        if item.command == commands.MOUNT_CONTROL and item.parameter(7) == _MOUNT_MODE_GPS_POINT:
            self._warn(item.place, f"{name} is skipped: it points at a place, and those are not tracked")
            return
        waiting = self._now.stops[-1].actions if self._now.stops else self._now.start_actions
        waiting.append(Action(item.command, item.parameters, name))


def _landing_starts(all_items: Sequence[Item]) -> set[int]:
    """The landing markers that lead to a landing with no jump or return between."""
    starts, lands = set(), False
    for index, item in reversed(list(enumerate(all_items))):
        if item.command == Command.LAND_START and lands:
            starts.add(index)
        elif item.command in (Command.LAND, Command.RETURN, Command.JUMP, Command.JUMP_TO_TAG):
            lands = item.command == Command.LAND
    return starts


def _seconds(item: Item) -> float:
    return bounds.within(item.parameter(1), 0, bounds.MAX_HOLD_S, f"{item.place}: the time to wait")


def _circle(item: Item) -> tuple[float | None, Direction]:
    """A negative radius is anticlockwise, and ±1 gives the direction alone."""
    radius_m = item.parameter(3)
    bounds.within(abs(radius_m), 0, bounds.MAX_RANGE_M, f"{item.place}: the radius")
    return abs(radius_m) if abs(radius_m) > 1 else None, "ccw" if radius_m < 0 else "cw"
