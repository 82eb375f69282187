"""This module runs a list of mission items as the autopilot would, and records the route that results."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from offboard.errors import InputError
from offboard.geodesy import GeoPoint
from offboard.mission import bounds
from offboard.mission.model import Action, Direction, Finish, Loiter, Touchdown
from offboard.mission.profile import DEFAULT_VEHICLE, PROFILES
from offboard.readers import commands, item_landing, items
from offboard.readers.commands import MavCommand
from offboard.readers.draft import Draft, Spot, distance_m, halfway
from offboard.readers.item_headings import Headings
from offboard.readers.item_layout import SAME_SPOT_M, DraftRoute, Stop
from offboard.readers.item_speeds import Speeds
from offboard.readers.item_spots import HOME, ItemPositions
from offboard.readers.item_vtol import Transitions
from offboard.readers.items import Item, ItemList
from offboard.readers.overrides import Overrides

# A home this far from the first waypoint is left over from planning at another site.
_STRAY_HOME_M = 50_000.0
_MOUNT_MODE_GPS_POINT = 4
_LARGEST_PARAMETER = 3.4e38  # Parameters travel as 32-bit floats.
_LEVEL_M = 1.0  # A smaller change of height needs no circles.
_TRANSITION_M = 200.0  # A point any nearer to home is passed before the wing can turn to it.
_MARKERS = (
    MavCommand.JUMP,
    MavCommand.JUMP_TO_TAG,
    MavCommand.JUMP_TAG,
    MavCommand.LAND_START,
    MavCommand.VTOL_TRANSITION,
)
_STORE_IT = "add --store-landing to store this landing on the vehicle and fly it"


def draft_from_items(plan: ItemList, overrides: Overrides) -> Draft:
    for item in plan.items if overrides.vehicle not in (None, "vtol") else ():
        if name := commands.ONLY_FOR_A_VTOL.get(item.command):
            raise InputError(
                f"{item.place}: {name} is for a VTOL, and the vehicle is given as a {overrides.vehicle}; "
                f"fly it as a vtol, or plan it again for a {overrides.vehicle}"
            )
    return _ItemInterpreter(plan, overrides).draft()


class _ItemInterpreter:
    def __init__(self, plan: ItemList, overrides: Overrides) -> None:
        self._plan, self._overrides = plan, overrides
        self._profile = PROFILES[overrides.vehicle or plan.vehicle or DEFAULT_VEHICLE]
        self._hovers = self._profile.hovers
        self._transitions = Transitions(plan) if self._profile.name == "vtol" else None
        self._lands_on_a_runway = not (self._hovers or self._transitions)
        self._warn, self._note = plan.warnings.add, plan.notes.add
        self._positions = ItemPositions(plan, overrides, self._hovers)
        self._headings = Headings(plan, self._positions, self._hovers)
        self._route = DraftRoute(fence=plan.fence)
        self._speeds = Speeds(plan, self._profile, self._route)
        self._stops = self._route.stops
        self._order = list(items.in_running_order(plan, overrides.laps))
        self._step = 0  # This is the index in `_order` of the item that is running.
        self._condition: Item | None = None  # It holds back the commands up to the next waypoint.
        self._landed: Stop | None = None  # It is set between a landing and the next take-off.
        self._finish: Finish | None = None
        self._used: set[str] = set()
        self._handlers: dict[int, Callable[[Item], None]] = {
            MavCommand.WAYPOINT: self._waypoint,
            MavCommand.SPLINE_WAYPOINT: self._waypoint,
            MavCommand.GATE: self._gate,
            MavCommand.LOITER_UNLIMITED: self._loiter_unlimited,
            MavCommand.LOITER_TURNS: self._loiter_turns,
            MavCommand.LOITER_TIME: self._loiter_time,
            MavCommand.LOITER_TO_ALTITUDE: self._loiter_to_altitude,
            MavCommand.RETURN: self._return,
            MavCommand.DELAY: self._delay,
            MavCommand.CONDITION_DELAY: self._wait_for,
            MavCommand.CONDITION_DISTANCE: self._wait_for,
            MavCommand.CHANGE_SPEED: self._change_speed,
            MavCommand.YAW: lambda item: self._headings.turn(item, self._stops),
            **dict.fromkeys(commands.TAKEOFFS, self._take_off),
            **dict.fromkeys(commands.LANDINGS, self._land),
            **dict.fromkeys(commands.REGIONS_OF_INTEREST, self._headings.look),
        }

    def draft(self) -> Draft:
        self._run_items()
        stops = self._stops
        self._close_gates()
        if not stops and self._route.takeoff and self._hovers:  # The mission only goes up and down again.
            stops.append(replace(self._route.takeoff, speed_mps=self._speeds.now_mps))
        if not stops or (not self._hovers and all(stop.spot.ground == HOME for stop in stops)):
            held = "only a fence, and no waypoints" if self._plan.fence else "no waypoints"
            raise InputError(f"it holds {held}, so there is nothing to fly; add a waypoint in the planner")
        for stop in filter(None, (self._route.takeoff, *stops)):
            if stop.spot.ground == HOME:  # The ground there is known with no terrain.
                stop.spot = stop.spot._replace(above_terrain=False)
        if self._finish is None:
            self._note(stops[-1].place, "no return or land item follows: it returns home afterwards")
        if all(stop.spot.above_sea and self._positions.above_home_m(stop.spot) < 0 for stop in stops):
            self._warn(stops[0].place, self._positions.explain_sea_level(stops[0].spot))
        first = next((stop for stop in stops if isinstance(stop.spot.ground, GeoPoint)), stops[0])
        home, speed_mps = self._home(first), self._speeds.settle(self._overrides)
        if self._positions.used_home_altitude:
            self._used.add("home_altitude_m")
        return Draft(
            lay_out=self._route.lay_out,
            planned_home=home and home._replace(amsl_m=self._positions.home_amsl_m),
            first=first.spot.ground,
            vehicle=self._plan.vehicle,
            speed_mps=speed_mps,
            limits=self._speeds.rate_limits,
            finish=self._finish or "return",
            used=frozenset(self._used),
            warnings=self._plan.warnings.texts(),
            notes=self._plan.notes.texts(),
        )

    def _home(self, first: Stop) -> GeoPoint | None:
        home, ground = self._plan.home, first.spot.ground
        if not isinstance(ground, GeoPoint):
            marks = [area.points[0] for area in self._plan.fence]
            marks += [s.heading.ground for s in self._stops if isinstance(s.heading, Spot)]  # type: ignore[misc]
            if marks or self._positions.any_above_sea:
                return home or next(iter(marks), None)
            return None  # It stays over home, so any home will do.
        if home is None:
            self._note(first.place, "no home is given: until a vehicle is connected, it is taken to be here")
        elif (away_m := distance_m(home, ground)) > _STRAY_HOME_M:
            self._warn(
                first.place,
                f"the file's home is {away_m / 1000:,.0f} km from this first waypoint, so it is ignored: "
                "until a vehicle is connected, home is taken to be at the waypoint",
            )
            if not self._positions.used_home_altitude:
                self._positions.home_amsl_m = None
        else:
            return home
        return ground

    def _run_items(self) -> None:
        all_items, order = self._plan.items, self._order
        storing = self._overrides.store_landing and self._lands_on_a_runway
        sequences = item_landing.find_sequences(all_items, order, self._positions) if storing else []
        reached = set()
        for self._step, index in enumerate(order):
            if any(index in sequence for sequence in sequences):
                break
            reached.add(index)
            self._run(all_items[index])
            if self._finish:
                break
        else:
            if order and items.is_endless(all_items[order[-1]]):
                self._end_loop(all_items[order[-1]])
        if self._finish != "hold":
            for sequence in sequences:
                reached |= set(sequence)
                self._store_landing(all_items[sequence.start : sequence.stop])
        for item in (item for position, item in enumerate(all_items) if position not in reached):
            if item.command == MavCommand.LAND and self._lands_on_a_runway and not storing:
                self._warn(item.place, f"not flown, since the mission ends before it; {_STORE_IT}")
            else:
                self._warn(item.place, "not flown, since the mission ends or jumps before it")

    def _end_loop(self, jump: Item) -> None:
        laps = self._overrides.laps
        self._used.add("laps")
        text = f"this jump repeats for ever: {laps or items.ENDLESS_LAPS:g} laps are flown, and then the mission ends"
        if laps:
            self._note(jump.place, text)
        else:
            self._warn(jump.place, f"{text}; --laps changes that")

    def _run(self, item: Item) -> None:
        if not item.continues:
            self._warn(item.place, "autocontinue is off, but the flight does not wait here")
        if self._transitions:
            self._transitions.follow(item, self._current())
        if item.command in self._handlers:
            self._handlers[item.command](item)
        elif item.command in commands.SENT:
            self._action(item)
        elif skipped := commands.why_skipped(item.command, item.parameter(1)):
            self._warn(item.place, skipped)
        elif item.command not in _MARKERS:
            name = commands.REFUSED.get(item.command, f"command {item.command}")
            raise InputError(
                f"{item.place}: {name} is not supported, and the flight may differ without it; "
                "fly this mission from its ground station, or plan one that does not need it"
            )

    def _last(self) -> Stop | None:
        return next((stop for stop in reversed(self._stops) if not stop.gate), None)

    def _current(self) -> Spot | None:
        last = self._last() or self._route.takeoff
        return last.spot if last else None

    def _go(self, item: Item, spot: Spot | None = None) -> Stop:
        spot = spot or self._positions.of(item, self._current())
        heading = self._headings.for_leg(item, self._last(), spot)
        stop = Stop(spot, item.place, self._speeds.now_mps, heading=heading)
        self._stops.append(stop)
        self._condition = None
        bounds.limit_points(len(self._stops))
        return stop

    def _waypoint(self, item: Item) -> None:
        stop = self._go(item)
        stop.spline = item.command == MavCommand.SPLINE_WAYPOINT
        if self._hovers:
            stop.hold_s = _seconds(item)
        elif _seconds(item):
            self._warn(item.place, f"a {self._profile.name} does not wait at a waypoint; use a timed loiter")
        if radius_m := item.parameter(2):
            if self._hovers and not self._plan.px4:
                self._warn(item.place, "the acceptance radius is not used, as on ArduCopter; see --tolerance")
            elif radius_m > 0:
                stop.tolerance_m = min(radius_m, bounds.MAX_RANGE_M)
        if item.parameter(3):
            self._warn(item.place, "the pass radius is not used: corners are rounded to the limits")

    def _gate(self, item: Item) -> None:
        if ground := item.ground():
            gate = Stop(Spot(ground, 0.0), item.place, self._speeds.now_mps, gate=True)
            gate.heading = self._headings.target
            self._stops.append(gate)
            bounds.limit_points(len(self._stops))

    def _close_gates(self) -> None:
        while self._stops and self._stops[-1].gate:
            gate = self._stops.pop()
            self._warn(
                gate.place, "no waypoint follows this gate, so it and the commands after it are skipped"
            )

    def _loiter_unlimited(self, item: Item) -> None:
        self._go(item)
        self._finish = "hold"
        self._note(item.place, "an unlimited loiter ends the mission here, in the autopilot's own hold")

    def _loiter_turns(self, item: Item) -> None:
        turns = bounds.within(item.parameters[0], 0, bounds.MAX_LAPS, f"{item.place}: the number of turns")
        stop = self._go(item)
        if turns:
            stop.loiter = Loiter(*_circle(item, 3), turns=turns)

    def _loiter_time(self, item: Item) -> None:
        stop = self._go(item)
        if self._hovers:
            stop.hold_s = _seconds(item)
        elif _seconds(item):
            radius_m, direction = _circle(item, 3)  # ArduPilot keeps only the radius's sign.
            stop.loiter = Loiter(radius_m if self._plan.px4 else None, direction, duration_s=_seconds(item))

    def _loiter_to_altitude(self, item: Item) -> None:
        current, height_m = self._current(), self._positions.above_home_m
        target = self._positions.of(item, current)
        # ArduCopter flies one sloping leg. PX4 arrives level and then changes height, so it never descends early.
        if current and self._plan.px4 and self._hovers:
            self._go(item, current._replace(ground=target.ground))
        stop = self._go(item, target)
        if current and not self._hovers and abs(height_m(target) - height_m(current)) >= _LEVEL_M:
            stop.loiter, stop.circles_from = Loiter(*_circle(item, 2)), current

    def _take_off(self, item: Item) -> None:
        current, landed, self._landed = self._current(), self._landed, None
        # ArduPilot takes off where it stands. PX4 goes on to the item's position.
        ground = item.ground() if self._plan.px4 else None
        spot = self._positions.at_height(ground or (current.ground if current else HOME), item)
        height_m = self._positions.above_home_m(spot)
        if current is None and height_m <= 0 and self._hovers and not (self._plan.px4 or spot.above_sea):
            spot = spot._replace(height_m=(least_m := self._profile.takeoff_heights_m[0]))
            self._warn(
                item.place,
                f"its height is {height_m:g} m: as ArduCopter would, it only lifts off, to {least_m:g} m",
            )
            height_m = least_m
        if current is None:
            if spot.above_sea and height_m < bounds.MIN_SIZE_M:
                raise InputError(f"{item.place}: the take-off's {self._positions.explain_sea_level(spot)}")
            bounds.within(
                height_m, bounds.MIN_SIZE_M, bounds.MAX_HEIGHT_M, f"{item.place}: the take-off height"
            )
            self._route.takeoff = Stop(spot, item.place)
            if any(action.command in commands.PAYLOADS for action in self._route.start_actions):
                self._warn(item.place, "the servo, relay and payload commands before it are sent after it")
            if self._transitions and ground and self._only_aims_the_transition(item, ground):
                ground = None
        if landed and current and ground:  # It climbs straight up first.
            self._go(item, spot._replace(ground=current.ground))
        climbs = current and height_m > self._positions.above_home_m(current)
        if ground or landed or (climbs and self._hovers):
            self._go(item, spot)
        elif current:
            self._warn(item.place, "this take-off is skipped, since the vehicle is already flying")

    def _only_aims_the_transition(self, takeoff: Item, ground: GeoPoint) -> bool:
        """Tell whether a take-off's position is too near home to be a waypoint, and aim the transition at it.

        PX4 makes its transition towards a VTOL take-off's position, and then flies there on the wing.
        """
        away_m = distance_m(self._plan.home, ground) if self._plan.home else math.inf
        if takeoff.command == MavCommand.VTOL_TAKEOFF:
            self._route.transition_towards = ground
        if SAME_SPOT_M < away_m < _TRANSITION_M:
            self._note(takeoff.place, "its position is within the transition, so it is not a waypoint")
        return away_m < _TRANSITION_M

    def _change_speed(self, item: Item) -> None:
        if self._transitions and self._transitions.is_hovering:
            self._warn(item.place, "this speed is for a hover, so it is not used on the wing")
        else:
            self._speeds.change(item)

    def _land(self, item: Item) -> None:
        if self._lands_on_a_runway:
            self._end_approach(item)
            return
        if self._transitions:
            self._land_vertically(item)
            return
        ground, current = item.ground(), self._current()
        takes_off_again = current is not None and _takes_off_next(self._coming())
        if current and (ground or takes_off_again):
            stop = self._go(item, current._replace(ground=ground or current.ground))
            if takes_off_again:
                stop.touchdown, self._landed = Touchdown(), stop
                return
        self._finish = "land"

    def _land_vertically(self, item: Item) -> None:
        """End a VTOL's path at its last waypoint, since the leg from there belongs to the landing."""
        if _takes_off_next(self._coming()):
            raise InputError(
                f"{item.place}: the plan takes off again after this landing, and Offboard lands a VTOL only "
                "at the end; split the plan here, and fly each part as a mission"
            )
        if item.command == MavCommand.VTOL_LAND and item.parameter(1) and not self._plan.px4:
            self._warn(item.place, "its spiral approach is not flown: it comes in from the last waypoint")
        self._finish = "land"
        if (ground := item.ground()) is None:
            return
        # Planners put an approach's height in this item as often as the ground's, so the terrain gives that.
        self._route.vertical_landing = Stop(Spot(ground, 0.0, above_terrain=True, is_aim=True), item.place)
        current, home = self._current(), self._plan.home
        if current and home and not self._last() and distance_m(home, ground) > _TRANSITION_M:
            self._go(item, current._replace(ground=halfway(self._route.transition_towards or home, ground)))
            self._note(item.place, "no waypoint comes before this landing: one is put halfway to it")

    def _coming(self) -> Iterable[Item]:
        return (self._plan.items[self._order[step]] for step in range(self._step + 1, len(self._order)))

    def _end_approach(self, landing: Item) -> None:
        self._finish = "return"
        self._close_gates()
        heights_m = [self._positions.above_home_m(stop.spot) for stop in self._stops]
        lowest_m = min(self._profile.safe_height_m, max(heights_m, default=0.0))
        while self._stops and heights_m.pop() < lowest_m:
            self._warn(self._stops.pop().place, f"not flown: it is on the approach, below {lowest_m:g} m")
        self._warn(
            landing.place,
            "the path ends before this landing, and the autopilot's return mode takes over, which circles home "
            f"unless a landing is already stored; {_STORE_IT}",
        )

    def _store_landing(self, sequence: Sequence[Item]) -> None:
        first = next(index for index, item in enumerate(sequence) if item.command in item_landing.APPROACH)
        stored = [item for item in sequence if item.command in item_landing.STORED]
        follows_path = not self._route.landing  # The path's end sends only the first sequence's commands.
        self._route.landing += item_landing.steps(stored, self._current(), self._positions)
        if not self._last():  # A path needs somewhere to go.
            self._go(sequence[first])
        for index, item in enumerate(sequence):
            if item.command in commands.SENT and (index > first or not follows_path):
                self._warn(item.place, "not sent, since the autopilot flies the landing without it")
            elif item.command not in item_landing.STORED:
                if item.command in self._handlers:
                    self._warn(item.place, "it is left out of the stored landing")
                else:
                    self._run(item)
        self._finish = "land"
        self._used.add("store_landing")

    def _return(self, item: Item) -> None:
        self._finish = "return"

    def _delay(self, item: Item) -> None:
        if item.parameter(1) < 0:
            raise InputError(f"{item.place}: it waits for a time of day, which cannot be flown; give seconds")
        current = self._current()
        if self._landed and (down := self._landed.touchdown):
            self._landed.touchdown = replace(down, wait_s=down.wait_s + _seconds(item))
        elif current and self._hovers:
            # The first waypoint's own hold is part of the way there, and so comes before its commands.
            at_start = all(stop.spot == current for stop in self._stops) and any(
                s.actions for s in self._stops
            )
            stop = self._go(item, current)
            stop.hold_s, stop.unmerged = _seconds(item), at_start
        else:
            self._warn(item.place, "this delay is skipped: only a multicopter that has taken off waits")

    def _wait_for(self, item: Item) -> None:
        self._condition = item
        self._warn(
            item.place, "this condition is skipped: what follows it takes effect at the waypoint before"
        )

    def _action(self, item: Item) -> None:
        name = commands.SENT[item.command]
        if self._condition and item.command in commands.PAYLOADS:
            raise InputError(
                f"{item.place}: {name} waits for the condition at {self._condition.place}, and would be sent "
                "at the wrong place; put a waypoint where it should be sent"
            )
        if any(abs(value) > _LARGEST_PARAMETER for value in item.parameters):
            raise InputError(f"{item.place}: a parameter of {name} is too large to send")
        if item.command == commands.MOUNT_CONTROL and item.parameter(7) == _MOUNT_MODE_GPS_POINT:
            self._warn(item.place, f"{name} is skipped: to point at a place, use a region of interest")
            return
        action = Action(item.command, item.parameters, name)
        if self._landed and (down := self._landed.touchdown):
            if down.wait_s:
                self._warn(item.place, "on the ground, this is sent before the delay and not after it")
            self._landed.touchdown = replace(down, actions=(*down.actions, action))
            return
        # An autopilot comes to a command only when the hold or the turn before it is over.
        last, current, turn_rad = (
            self._stops[-1] if self._stops else None,
            self._current(),
            self._headings.commanded,
        )
        turning = turn_rad is not None and turn_rad != (last and last.heading) and not self._plan.yaw_lasts
        if current and not (last and last.gate) and (turning or (last and last.hold_s)):
            condition, held = self._condition, bool(last and last.hold_s)
            self._go(item, current).unmerged = held
            self._condition = condition
        (self._stops[-1].actions if self._stops else self._route.start_actions).append(action)


def _takes_off_next(coming: Iterable[Item]) -> bool:
    moves = (item.command for item in coming if item.command in commands.MOVES)
    return next(moves, None) in commands.TAKEOFFS


def _seconds(item: Item) -> float:
    return bounds.within(item.parameter(1), 0, bounds.MAX_HOLD_S, f"{item.place}: the time to wait")


def _circle(item: Item, parameter: int) -> tuple[float | None, Direction]:
    """Read a loiter's radius and direction. A negative radius is anticlockwise, and ±1 gives only a direction."""
    radius_m = item.parameter(parameter)
    bounds.within(abs(radius_m), 0, bounds.MAX_RANGE_M, f"{item.place}: the radius")
    return abs(radius_m) if abs(radius_m) > 1 else None, "ccw" if radius_m < 0 else "cw"
