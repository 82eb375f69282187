"""This module's user makes each request through the public API, and notes in the trace what then holds."""

import asyncio
import cmath
import contextlib
import inspect
import math
from collections.abc import Callable, Coroutine
from dataclasses import replace
from random import Random
from typing import Any, NamedTuple

from offboard.api.drone import Drone
from offboard.api.flight import Flight
from offboard.campaign.claims import ALL_FLOWN
from offboard.campaign.clearance import areas_of, room_m
from offboard.campaign.faults import Craft
from offboard.campaign.requests.reading import top_speed_mps
from offboard.campaign.scene import Scene
from offboard.campaign.trace import Appearance, AskedTask, Breach, Grounds, Speed, TaskKind
from offboard.errors import CommandRefused, FlightEnded
from offboard.mission.model import LocalMission
from offboard.mission.profile import Limits, Vehicle
from offboard.readers.load import Mission
from offboard.simulator.body import direction
from offboard.simulator.boundaries import clearance_m
from offboard.vectors import Vec, add, norm
from offboard.world.fence import Fence
from offboard.world.obstacle import Obstacle

ALOFT_M = 2.0  # Lower than this it is taking off or landing, and is left alone.
ARRIVED_M = {"multicopter": 2.0, "fixed-wing": 30.0}
WAIT_SHARE = 0.6  # of the calls are seen to their end. The next step comes in the middle of the others.
TAKEN_UP_S = 3.0  # A request that returns at once has been planned by then.
HOVER_MPS, HOVER_LIMITS = 5.0, Limits(2.0, 2.0, 4.0, 2.5, 1.4)  # as the manual gives them for a VTOL
NEAR_S = 6.0  # The ground within so much flight may hold the vehicle back.
_ROUND = (0j, *(cmath.rect(ring / 3, math.tau * turn / 12) for ring in (1, 2, 3) for turn in range(12)))
# These tasks have no goal, and are over when the step's job is.
JOBS: tuple[TaskKind, ...] = ("velocity", "chase", "pad", "touch-down", "take-off", "transition")


class Left(NamedTuple):
    """This says how a mission stood when another request replaced it."""

    task: AskedTask
    asked_mps: float | None
    position: Vec
    speed_mps: float
    progress: float
    was_on_path: bool  # It was on the path, and on no detour round a hazard.


class User:
    """A User's places are in the flight's frame, and level ones are complex numbers, as in the simulator."""

    def __init__(self, scene: Scene, vehicle: Flight | Drone, luck: Random) -> None:
        self.luck = luck  # The way home's steps draw from this, so that they change no other draw.
        self.scene, self.vehicle = scene, vehicle
        self.clock, self.simulator, self.trace, self.random = (
            scene.clock,
            scene.simulator,
            scene.trace,
            scene.random,
        )
        mission = self._in_hover = scene.trace.mission
        if not mission.profile.hovers:
            self._in_hover = replace(
                mission, speed_mps=HOVER_MPS, limits=mission.limits.tighter(HOVER_LIMITS)
            )
        self.goal: Vec | None = None  # of the present task, if that is a go-to
        self.arrived_m = 0.0  # So near that goal counts as there.
        self.left: Left | None = None  # the mission that waits to be rejoined
        self.upsets = 0  # This counts all that has changed how the vehicle should fly.
        self.resuming: asyncio.Task[None] | None = None  # It ends a pause.
        self._stream: asyncio.Task[None] | None = None
        self._job: asyncio.Task[None] | None = None
        # Only one comes at a time, so that each can be avoided.
        self.hazard: asyncio.Task[None] | None = None
        self.background: list[asyncio.Task[None]] = []
        self.is_leaving = False  # A program has nothing more to ask.
        self._while_task: list[int] = []  # the appearances whose clearance is the present mission's

    @property
    def hovers(self) -> bool:
        return self.scene.hovers

    @property
    def flies_as(self) -> Vehicle:
        return self.scene.flies_as

    @property
    def settings(self) -> LocalMission:
        """Give the flight's settings, with the speed and the limits of the present form."""
        return self._in_hover if self.hovers else self.trace.mission

    @property
    def is_in_transition(self) -> bool:
        return self.phase == "transition" or self.simulator.form in ("to-wing", "to-hover")

    @property
    def craft(self) -> Craft:
        return "px4" if self.trace.autopilot == "px4" else "ardupilot", self.settings.vehicle

    @property
    def position(self) -> Vec:
        return add(self.simulator.position, self.settings.home)

    @property
    def place(self) -> complex:
        return complex(*self.position[:2])

    @property
    def course(self) -> complex:
        """Give the unit vector along the vehicle's motion, or along its nose if it stands."""
        body = self.simulator.body
        return direction(body.velocity) if abs(body.velocity) > 0.5 else body.nose

    @property
    def phase(self) -> str | None:
        return self.scene.sample.phase if self.scene.sample else None

    @property
    def mission(self) -> LocalMission:
        """Give the mission whose limits and clearance hold now."""
        return (self.trace.tasks[-1].mission if self.trace.tasks else None) or self.settings

    @property
    def is_guided(self) -> bool:
        """Tell whether Offboard is flying the vehicle, with neither a take-off nor an ending under way."""
        simulator = self.simulator
        is_aloft = self.position[2] > self.ground_m(self.place) + ALOFT_M and not simulator.taking_off
        is_ending = self.trace.tasks[-1].kind in ("way home", "stop")
        return (
            simulator.mode == "offboard"
            and is_aloft
            and self.phase not in ("takeoff", "finish")
            and not is_ending
        )

    @property
    def has_turned_back(self) -> bool:
        return bool(self.trace.tasks) and self.trace.tasks[-1].kind == "way home"

    @property
    def has_arrived(self) -> bool:
        """Tell whether the vehicle is at the goal of a go-to, or at the end of another task."""
        if self._job and not self._job.done() and self.trace.tasks[-1].kind in JOBS:
            return False
        if self.goal is None:
            return self.phase == "stop" or self.trace.tasks[-1].kind in JOBS
        return math.dist(self.position, self.goal) < self.arrived_m

    def fences(self) -> list[Fence]:
        """Give the flight's fence, and that of each mission that it has followed."""
        return [self.settings.fence, *(task.mission.fence for task in self.trace.tasks if task.mission)]

    def fence_room_m(self, place: complex) -> float:
        return min(clearance_m(areas_of(fence), place) for fence in self.fences())

    def ceiling_m(self) -> float:
        return min(
            (fence.ceiling_m for fence in self.fences() if fence.ceiling_m is not None), default=math.inf
        )

    def floor_m(self) -> float:
        floors_m = (fence.floor_m or self.settings.valley_m for fence in self.fences())
        if not self.scene.has_terrain:
            return max(floors_m)
        return max(
            [
                self.highest_m(NEAR_S * self.settings.speed_mps),
                *(each.floor_m or -math.inf for each in self.fences()),
            ]
        )

    def ground_m(self, place: complex) -> float:
        """Give the true ground's height. Without terrain, that is home's height, or the valley's."""
        terrain = self.simulator.body.terrain
        return terrain(place - complex(*self.settings.home[:2])) if terrain else self.settings.valley_m

    def terrain_m(self, place: complex | None = None) -> float:
        """Give the height that others are drawn from: the terrain's, by default under the vehicle, or else home's."""
        return self.ground_m(self.place if place is None else place) if self.scene.has_terrain else 0.0

    def highest_m(self, within_m: float) -> float:
        """Give the greatest height of the terrain round the vehicle."""
        return max(self.terrain_m(self.place + within_m * each) for each in _ROUND)

    def room_m(self, point: Vec) -> float:
        """Give the distance to the nearest side of a fence, or obstacle of a mission."""
        return room_m(self.fences(), point)

    def note(self, text: str) -> None:
        self.trace.requests.append((self.clock.now(), text))

    def blame(self, kind: Breach, text: str) -> None:
        self.trace.breaches.append((kind, f"{text}, at {self.clock.now():.1f} s"))

    def give_grounds(self, words: str) -> None:
        self.trace.grounds.append(Grounds(self.clock.now(), words))

    def meanwhile(self, job: Coroutine[Any, Any, None]) -> "asyncio.Task[None]":
        """Run a job in the background, until it is done or the flight is over."""

        async def run() -> None:
            with contextlib.suppress(FlightEnded):
                await job

        self.background.append(task := asyncio.create_task(run()))
        task.add_done_callback(lambda _: job.close())  # It may be cancelled before it has begun.
        return task

    async def go_on_with(self, job: Coroutine[Any, Any, None]) -> None:
        """Run the rest of a step, which the next step may or may not wait for."""
        self._job = self.meanwhile(job)
        if self.random.random() < WAIT_SHARE:
            await asyncio.wait([self._job])

    async def stream(
        self, kind: TaskKind, text: str, request: Callable[[], None], every_s: float, duration_s: float
    ) -> bool:
        """Repeat a request if it is accepted, and tell whether it was. Like a program's loop, it heeds no ending."""

        async def repeat() -> None:
            while self.clock.now() + every_s <= began_s + duration_s:
                await self.clock.sleep(every_s)
                if not await self.ask(None, request):
                    return

        self.end_stream()
        began_s = self.clock.now()
        if is_accepted := await self.ask(text, request):
            self.begin(AskedTask(kind, began_s, began_s), math.inf)
            self._stream = self.meanwhile(repeat())
        return is_accepted

    def end_stream(self) -> None:
        if self._stream:
            self._stream.cancel()

    async def until(self, condition: Callable[[], bool], most_s: float = math.inf) -> bool:
        """Wait for the condition, and tell whether it came about in time."""
        end_s = self.clock.now() + most_s
        await self.scene.until(lambda: self.clock.now() >= end_s or condition())
        return condition()

    async def ask(self, text: str | None, request: Callable[[], object]) -> bool:
        """Make a request, and tell whether it was accepted. A refusal is the controller's right, and is only noted."""
        if text:
            self.note(text)
        try:
            if inspect.isawaitable(answer := request()):
                await answer
        except CommandRefused as refusal:
            self.note(f"refused: {refusal}")
            return False
        return True

    def begin(self, task: AskedTask, speed_mps: float | None = None) -> None:
        appearances = self.trace.appearances
        for index in self._while_task:
            appearances[index] = appearances[index]._replace(
                until_s=min(appearances[index].until_s, task.asked_s)
            )
        self._while_task, self.goal, self.upsets = [], None, self.upsets + 1
        self.left = None if task.kind == "mission" else self._as_left(task.asked_s) or self.left
        self.trace.tasks.append(task)
        self.trace.speeds.append(Speed(task.asked_s, speed_mps))

    def _as_left(self, time_s: float) -> Left | None:
        trace = self.trace
        then = next((each for each in reversed(trace.moments) if each.sample and each.time_s <= time_s), None)
        if not (then and then.sample and trace.tasks and trace.tasks[-1].kind == "mission"):
            return None
        if then.sample.progress >= ALL_FLOWN:
            return None
        was_on_path = then.phase == "follow" and not (self.hazard and not self.hazard.done())
        fastest_mps = max(trace.speeds[-1].asked_mps or 0.0, top_speed_mps(self.mission))
        return Left(
            trace.tasks[-1],
            fastest_mps,
            then.position,
            norm(then.velocity),
            then.sample.progress,
            was_on_path,
        )

    async def note_rejoining(self, asked_s: float) -> bool:
        """Tell whether the flight says that it goes back to its path, and if so hold it to that mission again."""
        trace, tasks = self.trace, len(self.trace.tasks)

        def is_told() -> bool:
            return any(at_s >= asked_s and each.text.startswith("Rejoining") for at_s, each in trace.events)

        if not (left := self.left) or not await self.until(is_told, TAKEN_UP_S) or len(trace.tasks) > tasks:
            return False
        self.begin(left.task._replace(asked_s=asked_s, accepted_s=self.clock.now()), left.asked_mps)
        return True

    async def go_to(self, goal: Vec, speed_mps: float | None = None, point: object = None) -> bool:
        """Ask for a go-to, and tell whether it was accepted. `point` is the goal as given, if not in metres."""
        self.end_stream()
        asked_s = self.clock.now()
        text = f"go_to {describe(goal)}" + (f" at {speed_mps:.1f} m/s" if speed_mps else "")
        text += f", by a {type(point).__name__}" * bool(point)
        if is_accepted := await self.ask(
            text, lambda: self.vehicle.go_to(point or goal, speed_mps=speed_mps, wait=False)
        ):
            self.begin(AskedTask("go-to", asked_s, self.clock.now()), speed_mps)
            self.goal, self.arrived_m = goal, ARRIVED_M[self.flies_as]
            self.trace.goals.append(goal)
        return is_accepted

    async def follow(self, mission: Mission, placed: LocalMission, text: str) -> bool:
        """Ask a program to follow a mission, and tell whether it does. `placed` is the mission in this frame."""
        asked_s, drone = self.clock.now(), self.vehicle
        assert isinstance(drone, Drone)
        self.end_stream()
        if is_accepted := await self.ask(f"follow {text}", lambda: drone.follow(mission, wait=False)):
            self.begin(AskedTask("mission", asked_s, self.clock.now(), placed), top_speed_mps(placed))
            for obstacle in placed.fence.obstacles:
                self.expect_clear_of(replace(obstacle, name=f"{obstacle.name} of {placed.name}"))
        return is_accepted

    def expect_clear_of(self, obstacle: Obstacle) -> list[int]:
        """Hold the vehicle to the flight's and the mission's clearance from now, and give the appearances' indices."""
        appearances, now_s, first = self.trace.appearances, self.clock.now(), len(self.trace.appearances)
        appearances.append(Appearance(replace(obstacle, clearance_m=self.settings.clearance_m), now_s))
        if self.mission.clearance_m > self.settings.clearance_m:
            self._while_task.append(len(appearances))
            appearances.append(Appearance(replace(obstacle, clearance_m=self.mission.clearance_m), now_s))
        return list(range(first, len(appearances)))

    def forget(self, indices: list[int]) -> None:
        appearances = self.trace.appearances
        for index in indices:
            appearances[index] = appearances[index]._replace(
                until_s=min(appearances[index].until_s, self.clock.now())
            )


def describe(point: tuple[float, ...]) -> str:
    return f"({', '.join(f'{part:.1f}' for part in point)})"
