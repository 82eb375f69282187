"""The requests of a flight under way: each is checked, planned, taken up in place of the last, and seen to its end.

A mission is a program of one request, after which the flight ends instead of staying.
"""

import asyncio
import contextlib
import math
from collections import deque
from dataclasses import dataclass, field, replace
from functools import partial

from offboard.errors import BadRequest, CommandRefused, FlightEnded, InputError, OffboardError
from offboard.flight.loop import FlightLoop, describe_fault
from offboard.flight.phases import homing
from offboard.flight.preflight.connection import Connection
from offboard.flight.programs.pursuit import Pursuit
from offboard.flight.programs.requests import Accepted, Circumstances, Follow, GoTo, Request, TakeOff
from offboard.flight.replanning import Course, replan
from offboard.flight.states import State
from offboard.flight.triggers import Trigger
from offboard.mission.fence import describe_breach
from offboard.mission.model import Finish, Waypoint
from offboard.paths.path import PathPoint
from offboard.planning.avoidance.advice import KEPT
from offboard.planning.checks.limits import Faults
from offboard.planning.checks.space import check_ending
from offboard.planning.departure import Departure, departure_from
from offboard.planning.envelope import Envelope
from offboard.planning.figures import SAME_POINT_M
from offboard.planning.onward import circling_on, onto, staying, through
from offboard.planning.parts import part_of
from offboard.planning.plan import Plan
from offboard.planning.trajectory import Trajectory, Unflyable, mission_from
from offboard.vectors import UP, ZERO, Vec, norm

POLL_S = 0.04
MOST_WAITING = 8  # older requests stand in for a newer one that is refused
TELL_AFTER_S = 1.5  # of a stream of goals, only the first is an event
ARRIVED_SHARE, SETTLING_S = (
    0.06,
    3.0,
)  # of the corridor; a hover that does not come so near has arrived anyway
# A fixed-wing needs seconds to begin a climb, and would never, if its way were planned anew ten times a second.
WING_REPLAN_S, WING_NEAR_S = 3.0, 5.0  # unless the goal has moved further than it flies in the second
CIRCLING_LEFT_S = 40.0
STATION_HAS_IT = "a ground station has paused the vehicle, and only that can continue it"


@dataclass(eq=False)
class Ticket:
    """One request's fate. The caller may stop waiting for it, which changes nothing."""

    number: int
    request: Accepted
    is_goal: bool = False
    at_height: bool = False  # arrival is at its height, wherever that is
    was_paused: bool = False  # a pause that comes after it outlasts it
    taken_up: bool = False
    result: bool | OffboardError | None = None
    changed: asyncio.Event = field(default_factory=asyncio.Event)

    def end(self, result: bool | OffboardError) -> None:
        if self.result is None:
            self.result = result
            self.changed.set()

    async def wait(self, for_arrival: bool) -> bool:
        while self.result is None and (for_arrival or not self.taken_up):
            await self.changed.wait()
            self.changed.clear()
        if isinstance(self.result, OffboardError):
            raise self.result
        return bool(self.result) or (self.taken_up and not for_arrival)


class Program:
    def __init__(
        self, loop: FlightLoop, connection: Connection, forecast_wind_mps: float, stays: bool
    ) -> None:
        self._loop, self._cockpit, self._connection = loop, loop.cockpit, connection
        self._clock, self._forecast_wind_mps = loop.cockpit.clock, forecast_wind_mps
        self._settings = loop.cockpit.plan
        self._hovers = self._settings.mission.airframe.hovers
        self._from_ground = loop.supervisor.state is State.ARMING
        self._stays = stays
        # What is being flown: to a point, the cockpit's plan, or (None) nowhere.
        self._target: Waypoint | Plan | None = None if stays else self._settings
        if stays and self._from_ground:
            self._target = Waypoint(self._settings.legs[-1].stretches[-1].piece.end().position, "take_off")
        self._waiting: deque[Ticket] = deque()
        self._present: Ticket | None = None
        self._numbers = self._taken_number = 0
        self._pursuit, self._leading = Pursuit(), False
        self._taken_at_s = self._goal_at_s = self._stopped_at_s = self._refused_at_s = -math.inf
        self._ended: FlightEnded | None = None
        self._running: asyncio.Task[None] | None = None
        self._woken: asyncio.Future[None] | None = None
        loop.cockpit.course = self._course
        # A mission may go on at the pilot's next switch. A goal from before a take-over would be a surprise.
        loop.supervisor.yields &= not stays

    async def ask(self, request: Request, for_arrival: bool = True) -> bool:
        """True once it is done, or only taken up; False if a later one came first."""
        self._numbers = number = self._numbers + 1
        self.require_flying()
        was_paused = self._cockpit.follower.paused
        at_height = isinstance(request, TakeOff) and not self._hovers
        if isinstance(request, TakeOff) and not self._from_ground:  # from wherever the vehicle is handed over
            while self._loop.supervisor.state is not State.FLYING:
                await self._clock.sleep(POLL_S)
                self.require_flying()
        try:
            accepted = await self._checked(request)
        except InputError as error:
            self._tell_refusal(error)
            raise BadRequest(str(error)) from None
        self.require_flying()
        if isinstance(accepted.target, Waypoint) and isinstance(request, GoTo):
            self._pursuit.note(self._clock.now(), accepted.target.position)
        ticket = Ticket(number, accepted, isinstance(request, GoTo), at_height, was_paused)
        self._waiting.append(ticket)
        if len(self._waiting) > MOST_WAITING:
            self._waiting.popleft().end(False)
        self._running = self._running or asyncio.create_task(self._run())
        if self._woken and not self._woken.done():
            self._woken.set_result(None)
        return await ticket.wait(for_arrival)

    def finish(self, ending: Finish) -> None:
        """Before the flight is asked to end in this way. A return is refused where it would cross the fence."""
        cockpit = self._cockpit
        mission = replace(cockpit.mission, finish=ending)
        # A fixed-wing has no other way down, and a return that we fly ourselves is planned round what is in the way.
        if ending == "return" and self._hovers and homing.way_home(cockpit) is None:
            faults, here = Faults(), PathPoint(0.0, cockpit.motion().position, UP, ZERO, ZERO, ZERO)
            check_ending(faults, mission, cockpit.prepared.own_modes, here)
            if faults.errors:
                cause = faults.errors[0].partition(";")[0]
                raise CommandRefused(f"{cause}; go_to a place from which it is clear, or land")
        cockpit.mission = mission
        for ticket in filter(None, (self._present, *self._waiting)):
            ticket.end(False)
        self.close(FlightEnded("the program has ended the flight", "completed"))

    def close(self, ended: FlightEnded | None = None) -> None:
        """Nothing more is flown."""
        supervisor = self._loop.supervisor
        self._ended = self._ended or ended or FlightEnded(supervisor.reason, supervisor.outcome or "aborted")
        for ticket in filter(None, (self._present, *self._waiting)):
            ticket.end(self._ended)
        self._waiting.clear()
        if self._running:
            self._running.cancel()

    def circumstances(self) -> Circumstances:
        cockpit = self._cockpit
        return Circumstances(self._connection, cockpit.prepared, cockpit.motion().position, self._wind_mps())

    async def _checked(self, request: Request) -> Accepted:
        if isinstance(request, Follow):
            return await self._clock.compute(partial(request.check, self.circumstances()))
        if isinstance(request, TakeOff) and self._from_ground:
            over_home = self.circumstances()._replace(position=self._settings.mission.home)
            return request.check(over_home)
        return request.check(self.circumstances())

    @property
    def has_ended(self) -> bool:
        return bool(self._ended or self._loop.supervisor.outcome)

    def require_flying(self) -> None:
        supervisor = self._loop.supervisor
        if self._ended:
            raise FlightEnded(str(self._ended), self._ended.outcome)
        if supervisor.outcome:
            raise FlightEnded(supervisor.reason, supervisor.outcome)

    def _wind_mps(self) -> float:
        return max(self._forecast_wind_mps, norm(self._cockpit.state.wind))

    def _course(self, position: Vec, velocity: Vec) -> Trajectory:
        """The same request again, from where the vehicle has settled."""
        plan, target, wind_mps = self._cockpit.plan, self._target, self._wind_mps()
        if isinstance(target, Plan):
            whole = mission_from(plan, position, velocity)
            return staying(plan, whole, wind_mps) if self._stays else whole
        departure = departure_from(plan, position, velocity)
        if target is None and not self._hovers:
            return circling_on(plan, departure, wind_mps)
        return through(plan, departure, [target or Waypoint(position, "the hover")], wind_mps)

    async def _run(self) -> None:
        supervisor = self._loop.supervisor
        try:
            while supervisor.outcome is None:
                self._woken = asyncio.get_running_loop().create_future()
                if supervisor.state is State.FLYING:
                    await self._attend()
                elif supervisor.state is State.SUSPENDED:
                    while self._waiting:
                        self._waiting.pop().end(CommandRefused(STATION_HAS_IT))
                with contextlib.suppress(TimeoutError):
                    await self._clock.wait_for(self._woken, POLL_S)
            self.close()
        except Unflyable as error:
            self._loop.post(Trigger.FENCE, str(error))
            self.close(FlightEnded(str(error), "aborted"))
        except Exception as error:
            self._loop.post(Trigger.INTERNAL_ERROR, describe_fault(error))
            self.close(FlightEnded(describe_fault(error), "aborted"))

    async def _attend(self) -> None:
        cockpit, present = self._cockpit, self._present
        if self._waiting and self._is_due(newest := max(self._waiting, key=lambda each: each.number)):
            await self._take_up(newest)
        elif self._leading and present and isinstance(self._target, Waypoint):
            if self._pursuit.is_over(self._clock.now()):
                await self._stop_leading(present, self._target)
        elif present and present.result is None and self._has_arrived(present):
            self._arrive(present)
        elif self._stays and not self._hovers and self._is_staying():
            progress = cockpit.follower.progress
            if progress.leg.end_s - progress.s < CIRCLING_LEFT_S * cockpit.mission.speed_mps:
                await self._fly(partial(circling_on, cockpit.plan, wind_mps=self._wind_mps()), cockpit.plan)

    def _is_due(self, ticket: Ticket) -> bool:
        old, new = self._target, ticket.request.target
        if not (isinstance(old, Waypoint) and isinstance(new, Waypoint)):
            return True
        if self._hovers:  # a detour that is planned anew ten times a second is put off until it is too late
            progress, near_m = self._cockpit.follower.progress, 2 * self._settings.mission.clearance_m
            ahead = part_of(progress.leg.stretches, progress.s, math.inf)
            if math.dist(old.position, new.position) > near_m or not any(each.is_detour for each in ahead):
                return True
        far = math.dist(old.position, new.position) > WING_NEAR_S * self._settings.mission.speed_mps
        return far or self._clock.now() > self._taken_at_s + WING_REPLAN_S

    async def _take_up(self, ticket: Ticket) -> None:
        text, target, findings = ticket.request
        follower = self._cockpit.follower
        try:
            if ticket.number < self._taken_number:  # its check took longer than a later request
                ticket.end(False)
            elif self._is_being_flown(target) or await self._fly_to(target, text):
                ticket.taken_up = True
            else:
                return  # it waits for the flight to go on
        except (Unflyable, InputError) as error:
            self._tell_refusal(error)
            ticket.end(CommandRefused(str(error)))
        if ticket in self._waiting:
            self._waiting.remove(ticket)
        if not ticket.taken_up:
            return
        older = [each for each in self._waiting if each.number < ticket.number]
        self._waiting = deque(each for each in self._waiting if each.number > ticket.number)
        for replaced in filter(None, (self._present, *older)):
            replaced.end(False)
        quiet_s = TELL_AFTER_S if self._hovers else TELL_AFTER_S + WING_REPLAN_S
        if not ticket.is_goal or self._clock.now() > self._goal_at_s + quiet_s:
            self._cockpit.audience.tell("request", text)
        self._goal_at_s = self._clock.now() if ticket.is_goal else -math.inf
        self._loop.supervisor.yields = False
        for level, finding in findings:
            if level == "warning":
                self._cockpit.audience.warn_once("check", finding)
        self._present, self._target, self._stays = ticket, target, True
        self._taken_number, self._taken_at_s, self._stopped_at_s = ticket.number, self._clock.now(), -math.inf
        follower.paused, follower.requested_speed_mps = follower.paused and not ticket.was_paused, None
        ticket.changed.set()

    def _is_being_flown(self, target: Waypoint | Plan) -> bool:
        old = self._target
        if self._leading or not (isinstance(old, Waypoint) and isinstance(target, Waypoint)):
            return False
        alike = (old.speed_mps, old.heading) == (target.speed_mps, target.heading)
        return alike and math.dist(old.position, target.position) < SAME_POINT_M and self._hovers

    async def _fly_to(self, target: Waypoint | Plan, text: str) -> bool:
        cockpit, wind_mps = self._cockpit, self._wind_mps()
        if isinstance(target, Plan):
            if not await self._fly(partial(onto, target, wind_mps=wind_mps, stays=True), target, text):
                return False
            cockpit.follower.progress.due_actions.extend(target.mission.start_actions)
            self._pursuit.forget()
            self._leading = False
            return True
        plan, aim, leading, standing = self._settings, None, False, cockpit.airspace.standing
        if self._hovers and not self._pursuit.is_over(self._clock.now()):
            lag_s, position = cockpit.response.lag_s + cockpit.follower.latency_s, cockpit.motion().position
            aim = self._pursuit.in_place_of(target, position, Envelope(plan.mission, wind_mps), lag_s)

        def course(departure: Departure) -> Trajectory:
            nonlocal leading
            if standing and (near := standing.map.within(target.position, KEPT)):
                raise Unflyable(f"{target.place}: it is {describe_breach(near)}; move the point")
            around = plan.among(standing) if standing else plan
            if aim is not None:
                with contextlib.suppress(Unflyable):  # the target is heading for the fence
                    leading = True
                    return through(around, departure, [aim], wind_mps)
            leading = False
            if standing:
                with contextlib.suppress(Unflyable):  # then it waits for the way to clear
                    return through(around, departure, [target], wind_mps)
            return through(plan, departure, [target], wind_mps)

        if flown := await self._fly(course, plan, text):
            self._leading = leading
        return flown

    async def _stop_leading(self, present: Ticket, goal: Waypoint) -> None:
        try:
            await self._fly_to(goal, present.request.text)
        except Unflyable as error:
            self._leading = False
            self._target = replace(goal, position=self._cockpit.follower.trajectory.end)
            present.end(CommandRefused(str(error)))

    async def _fly(self, course: Course, plan: Plan, text: str = "") -> bool:
        def is_flying() -> bool:
            return self._loop.supervisor.state is State.FLYING

        return await replan(self._cockpit, course, plan, is_flying, text) is not None

    def _is_staying(self) -> bool:
        follower = self._cockpit.follower
        return follower.progress.leg is follower.trajectory.legs[-1] and follower.progress.phase() == "stop"

    def _has_arrived(self, ticket: Ticket) -> bool:
        cockpit, target, now_s = self._cockpit, self._target, self._clock.now()
        position = cockpit.motion().position
        if ticket.at_height and isinstance(target, Waypoint):
            return (
                abs(position[2] - target.position[2]) < cockpit.mission.airframe.on_path_m
                or self._is_staying()
            )
        if not self._is_staying() or cockpit.follower.progress.due_actions:
            return False
        if self._stopped_at_s == -math.inf:
            self._stopped_at_s = now_s
        near = math.dist(position, cockpit.follower.trajectory.end) < ARRIVED_SHARE * cockpit.corridor_m
        return near or not self._hovers or now_s > self._stopped_at_s + SETTLING_S

    def _arrive(self, ticket: Ticket) -> None:
        cockpit = self._cockpit
        if isinstance(self._target, Plan):  # whatever interrupts the stay must not start the plan again
            self._target = (
                Waypoint(self._cockpit.follower.trajectory.end, "the path's end") if self._hovers else None
            )
            cockpit.plan = cockpit.follower.plan = self._settings
            cockpit.mission = self._settings.mission
        self._pursuit.forget()
        ticket.end(True)

    def _tell_refusal(self, error: OffboardError) -> None:
        if self._clock.now() > self._refused_at_s + TELL_AFTER_S:
            self._cockpit.audience.tell("refused", str(error))
        self._refused_at_s = self._clock.now()
