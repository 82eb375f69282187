"""What the loop and the steps of one flight share."""

from collections.abc import Callable, Set
from dataclasses import replace
from enum import Enum, auto

from offboard.autopilots.autopilot import Autopilot
from offboard.autopilots.types import Mode
from offboard.control.choice import FOLLOWERS
from offboard.control.types import Motion
from offboard.flight.audience import Audience
from offboard.flight.claim import Claim
from offboard.flight.contact import Contact
from offboard.flight.guards.battery import BatteryMonitor
from offboard.flight.guards.monitor import SILENCE_S, VehicleMonitor
from offboard.flight.guards.path_monitor import PathMonitor
from offboard.flight.guards.takeoff_monitor import TakeoffMonitor
from offboard.flight.logbook import Logbook
from offboard.flight.obstacles.airspace import Airspace, traffic_of
from offboard.flight.preflight.preparation import Prepared
from offboard.flight.stored_landing import StoredLanding
from offboard.mission.fence import combined
from offboard.mission.model import Fence, LocalMission
from offboard.mission.obstacles import Obstacles
from offboard.planning.avoidance.forecast import Mover
from offboard.planning.plan import Plan
from offboard.planning.trajectory import Trajectory, mission_from
from offboard.vectors import ZERO, Vec, add_scaled


class Ending(Enum):
    HOLD = auto()
    RETURN = auto()
    LAND = auto()
    FINISH = auto()  # the mission's own
    RESCUE = auto()  # a return on a low battery


class Cockpit:
    def __init__(
        self,
        autopilot: Autopilot,
        prepared: Prepared,
        audience: Audience,
        claim: Claim,
        *,
        corridor_m: float | None,
        battery_reserve: float,
    ) -> None:
        self.autopilot, self.state, self.clock = autopilot, autopilot.state, autopilot.clock
        self.prepared, self.plan, self.mission = prepared, prepared.plan, prepared.plan.mission
        self.audience, self.claim = audience, claim
        self.corridor_m = corridor_m or prepared.corridor_m
        self.response = autopilot.tuned_response()
        self.follower = FOLLOWERS[self.mission.airframe](self.plan, self.response, autopilot.link.latency_s)
        self.vehicle_monitor = VehicleMonitor(autopilot, self.mission, self.corridor_m)
        self.battery_monitor = BatteryMonitor(autopilot, self.follower, battery_reserve)
        self.takeoff_monitor = TakeoffMonitor(prepared, self.state.in_air, self.corridor_m)
        self.path_monitor: PathMonitor | None = None  # None until there is a trajectory
        self.logbook, self.contact = Logbook(self.follower, self.corridor_m), Contact(autopilot)
        self.started_by_pilot = False  # so it is never armed by us
        self.our_modes: Set[Mode] | None = None  # None: any
        self.found_mode_number = self.state.mode_number
        self.ending = Ending.HOLD
        self.landing: StoredLanding | None = None  # a fixed-wing's, if we have stored one on the vehicle
        self.came_home: bool | None = None  # by a return of our own; None until one is tried
        self.homing_for = Mode.RETURN  # or another of the autopilot's modes that cannot begin here
        self.airspace = Airspace()
        self._surroundings: tuple[LocalMission, Obstacles, LocalMission] | None = None
        self.may_stream = True
        self.troubled = False  # some guard saw a fault in the last tick, whether or not this state reacts
        self.acceleration: Vec = ZERO  # last commanded
        # What is to be flown, from a hover or a fixed-wing's motion. It computes, so call it off the loop.
        self.course: Callable[[Vec, Vec], Trajectory] = lambda *motion: mission_from(self.plan, *motion)

    @property
    def surroundings(self) -> LocalMission:
        """The mission, whose fence also has the standing obstacles that were set in flight."""
        mission, standing, known = self.mission, self.airspace.standing, self._surroundings
        if not standing:
            return mission
        if known is None or known[0] is not mission or known[1] is not standing:
            fence = combined(mission.fence, Fence(obstacles=standing))
            known = self._surroundings = mission, standing, replace(mission, fence=fence)
        return known[2]

    def traffic(self) -> list[Mover]:
        """A program's own settings have the berth, whatever it follows."""
        prepared = self.prepared
        place = prepared.plan.mission, prepared.frame, prepared.home_amsl_m
        return list(traffic_of(self.state.traffic, *place, self.clock.now()))

    def movers(self) -> list[Mover]:
        return [*self.airspace.movers(), *self.traffic()]

    def motion(self) -> Motion:
        """The last measurement, carried forward over its age and the link's latency."""
        state = self.state
        age_s = self.clock.now() - state.measured_at_s + self.autopilot.link.latency_s
        age_s = min(max(age_s, 0.0), 2 * SILENCE_S)
        velocity = add_scaled(state.velocity, self.acceleration, age_s)
        position = add_scaled(add_scaled(state.position, state.velocity, age_s / 2), velocity, age_s / 2)
        position = self.prepared.frame.from_autopilot(position)
        return Motion(position, velocity, state.drift, state.heading_rad, state.wind, state.lean)

    def fly(self, trajectory: Trajectory) -> None:
        """Replace what is being flown. The next tick follows it, and guards it."""
        self.follower.fly(trajectory)
        self.path_monitor = PathMonitor(self.follower, self.corridor_m)

    def fly_on(self, trajectory: Trajectory, s: float, plan: Plan) -> None:
        """Go over to a trajectory that branches off the present one, `s` along it. Nothing due is forgotten."""
        before, monitor = self.follower.progress, self.path_monitor
        if plan is not self.plan:
            self.plan, self.follower.plan, self.mission = plan, plan, plan.mission
        self.fly(trajectory)
        self.follower.progress.s = s
        self.follower.progress.due_actions.extend(before.due_actions)
        before.due_actions.clear()
        if self.path_monitor and monitor:
            self.path_monitor.carry_on(monitor, before.flown_m)

    async def select(self, mode: Mode) -> None:
        """Ask for a mode, unless somebody else has chosen one."""
        if self.our_modes is not None:
            self.our_modes = {*self.our_modes, mode}
        await self.autopilot.set_mode(mode, self.our_modes)
