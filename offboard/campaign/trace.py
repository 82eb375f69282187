"""This module holds what truly happened in a run, and what Offboard said of it, by the simulator's clock."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal, NamedTuple

from offboard.campaign.phases import Phase
from offboard.mission.model import LocalMission
from offboard.mission.profile import PROFILES, Vehicle
from offboard.records.summary import Summary
from offboard.records.track import Array
from offboard.simulator.body import Form
from offboard.simulator.payload import Device
from offboard.simulator.received import ReceivedCommand
from offboard.simulator.setpoint import Demand
from offboard.vectors import Vec
from offboard.watching import Event, Sample
from offboard.world.obstacle import Obstacle

PEOPLE = ("pilot", "station")
TaskKind = Literal[
    "take-off",
    "mission",
    "go-to",
    "goals",
    "velocity",
    "chase",
    "pad",
    "touch-down",
    "transition",
    "way home",
    "stop",
]
Breach = Literal["disobeyed", "accepted"]  # A call did not do as it says, or was not refused.


def flies_as(vehicle: Vehicle) -> Vehicle:
    """Give the airframe that flies the path. A VTOL is one of the other two, so tables need no row for it."""
    return "multicopter" if PROFILES[vehicle].hovers else "fixed-wing"


class Moment(NamedTuple):
    time_s: float
    position: Vec
    velocity: Vec
    armed: bool
    mode: str
    crashed: bool = False
    sample: Sample | None = None  # the one that the flight showed since the last moment
    battery: float = 1.0
    payload: frozenset[Device] = frozenset()
    is_cut_off: bool = False  # The link is down, one way or both.
    ground_m: float = 0.0  # the true terrain's height under it, where there is terrain
    form: Form = "hover"

    @property
    def above_ground_m(self) -> float:
        return self.position[2] - self.ground_m

    @property
    def phase(self) -> str | None:
        return self.sample.phase if self.sample else None


class TakeOver(NamedTuple):
    time_s: float
    by: str  # one of PEOPLE, or a failsafe: fence, battery, radio, position or link


class Appearance(NamedTuple):
    obstacle: Obstacle  # where it was at first
    from_s: float
    until_s: float = math.inf
    is_traffic: bool = False


class Stored(NamedTuple):
    """This is what the autopilot holds from earlier flights. Places are from where the vehicle first stood."""

    rally: tuple[Vec, ...] = ()
    landing: tuple[Vec, ...] = ()  # the start of its approach, and its touchdown
    leads_elsewhere: bool = False  # The autopilot's own return would fly to another site.


class ModeReport(NamedTuple):
    sent_s: float
    arrived: bool = False


class AskedTask(NamedTuple):
    """An AskedTask is what the user asked to be flown, and it lasts until the next."""

    kind: TaskKind
    asked_s: float
    accepted_s: float  # infinite where the flight chooses the moment, as on a low battery
    mission: LocalMission | None = None


class Speed(NamedTuple):
    from_s: float
    asked_mps: float | None  # None: the flight's own


class Grounds(NamedTuple):
    """Grounds are something that happened, for which the flight may be aborted."""

    time_s: float
    words: str  # a pattern that the reason must then match


@dataclass
class Trace:
    mission: LocalMission
    autopilot: str
    bank_limit_rad: float | None = None  # a fixed-wing's own
    mode_interval_s: float = 0.2  # how long its mode can go unreported
    latency_s: float = 0.0  # one way, at its worst
    path: Array | None = None  # as last planned: rows of east, north and up
    max_error_m: float = math.inf  # the distance from it that is allowed
    drift_m: float = 0.0  # So much of that may be the estimate's own error, on top.
    moments: list[Moment] = field(default_factory=list)  # They go on after the flight has ended.
    setpoints: list[tuple[float, Demand]] = field(default_factory=list)
    commands: list[ReceivedCommand] = field(default_factory=list)
    takeovers: list[TakeOver] = field(default_factory=list)
    events: list[tuple[float, Event]] = field(default_factory=list)
    appearances: list[Appearance] = field(default_factory=list)
    requests: list[tuple[float, str]] = field(default_factory=list)  # what a script did, and the answers
    steps: list[str] = field(default_factory=list)  # the names of those of its steps that were made
    tasks: list[AskedTask] = field(default_factory=list)
    speeds: list[Speed] = field(default_factory=list)
    grounds: list[Grounds] = field(default_factory=list)
    stalls: list[str] = field(default_factory=list)  # requests that were accepted and never carried out
    breaches: list[tuple[Breach, str]] = field(default_factory=list)
    goals: list[Vec] = field(default_factory=list)  # where the user sent it
    stored: Stored = field(default_factory=Stored)
    told: list[tuple[float, str]] = field(default_factory=list)  # each STATUSTEXT that Offboard sent
    mode_reports: list[ModeReport] = field(default_factory=list)  # those that followed a person's take-over
    fault_at_s: float = math.inf
    upset_s: float = math.inf  # how long after the fault the distance from the path is not judged
    fault_phase: Phase | None = None  # None means that it never struck.
    wing_failed_at_s: float = math.inf  # when a VTOL's autopilot gave up the wing
    ended_at_s: float = math.inf
    summary: Summary | None = None
    error: str | None = None  # an exception that no user should see

    @property
    def lands_vertically(self) -> bool:
        """Tell whether the vehicle can land anywhere, and so is never rightly left in the air on a low battery."""
        return self.mission.vehicle != "fixed-wing"

    def task_pairs(self) -> list[tuple[AskedTask, AskedTask]]:
        """Pair each task with the one that replaced it. The flight's end replaces the last."""
        return list(pairwise([*self.tasks, AskedTask("stop", self.ended_at_s, self.ended_at_s)]))

    def is_landing_on_pad(self, moment: Moment) -> bool:
        """Tell whether a landing on a pad is under way. Only then may Offboard fly through the floor to the ground."""
        kinds = (each.kind for each in reversed(self.tasks) if each.accepted_s <= moment.time_s)
        return next(kinds, None) == "pad" and moment.phase != "finish"

    def story(self, every_s: float = 2.0) -> str:
        """Tell the run for a person: its events, with the truth at each change and now and then between."""
        lines = [(time_s, f"{event.name}: {event.text}") for time_s, event in self.events]
        lines += [(each.time_s, f"** taken over by the {each.by}") for each in self.takeovers]
        lines += [(time_s, f"** {text}") for time_s, text in self.requests]
        lines += [(time_s, f"to the ground station: {text}") for time_s, text in self.told]
        lines += [
            (self.fault_at_s, f"** the fault strikes ({self.fault_phase})"),
            (self.ended_at_s, "** the end"),
        ]
        shown_at_s, shown = -math.inf, None
        for moment in self.moments:
            time_s, position, velocity, armed, mode, crashed, _, battery, payload, _, ground_m, form = moment
            state = armed, mode, crashed, payload, form
            if state != shown or time_s >= shown_at_s + every_s:
                shown_at_s, shown = time_s, state
                place, motion = (" ".join(f"{part:6.1f}" for part in each) for each in (position, velocity))
                words = f"{mode}, {'armed' if armed else 'disarmed'}{', crashed' if crashed else ''}"
                words += f", {form}" * (self.mission.vehicle == "vtol")
                words += f", battery {battery:.0%}" + "".join(f", {each} on" for each in sorted(payload))
                words += f", {position[2] - ground_m:.1f} m above the ground" * bool(ground_m)
                lines.append((time_s, f"    at {place} m, {motion} m/s, {words}"))
        return "\n".join(f"{time_s:7.2f} {text}" for time_s, text in sorted(lines) if time_s < math.inf)
