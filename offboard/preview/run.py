"""This module flies the guidance alone on the paper's ideal vehicle, as fast as it computes."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from offboard.control.progress import Progress
from offboard.errors import InputError
from offboard.guidance.frame import steering_axes
from offboard.guidance.gains import chosen_gains, gain_warnings
from offboard.guidance.law import Steering
from offboard.guidance.laws import is_flyable, make_law
from offboard.mission.bounds import MAX_HEIGHT_M, MAX_RANGE_M, within
from offboard.paths.path import PathPoint
from offboard.planning.plan import Plan
from offboard.preview.point_mass import PointMass
from offboard.preview.stages import Stage, free_stages, is_steady, planned_stages
from offboard.vectors import ZERO, Vec, add_scaled, clamp, compass_deg, dot, norm, scale, unit
from offboard.watching import Event, FlightInfo, Observer, Outcome, Phase, Sample, Severity
from offboard.wind import CALM, Wind

RATE_HZ = 50
STEP_S = 1.0 / RATE_HZ
NO_LAG = (0.0, 0.0)
LONGEST_DURATION_S = 86_400.0
ON_PATH_M = 0.25
ON_COURSE = math.cos(math.radians(10.0))
CREEP_MPS = 0.02  # A planned speed of zero would never get anywhere.
CLOSING_TIME_S = 1.0  # Off the path, it keeps the speed that covers the distance in this time.
MOST_WIND_SHARE = 0.8  # A multicopter that flies the plan leans into any wind above this share of its speed.
PATIENCE = 6.0  # The time limit is this multiple of the time that the run should need.


class Start(NamedTuple):
    position: Vec
    heading_deg: float  # This is a compass heading.
    climb_deg: float = 0.0

    @property
    def direction(self) -> Vec:
        heading, climb = math.radians(self.heading_deg), math.radians(self.climb_deg)
        return math.sin(heading) * math.cos(climb), math.cos(heading) * math.cos(climb), math.sin(climb)


def run_preview(
    plan: Plan,
    observer: Observer,
    *,
    start: Start | None = None,
    duration_s: float | None = None,
    wind: Wind = CALM,
) -> tuple[Outcome, str]:
    """Fly the plan, or steer onto it from `start`, and tell `observer`. Give the outcome and its reason."""
    check_options(start, duration_s)
    mission = plan.mission
    preview = _Preview(plan, observer, start, duration_s, wind)
    observer.on_start(FlightInfo(mission.name, "preview", mission.vehicle, origin=mission.origin))
    for warning in gain_warnings(mission.guidance, NO_LAG, RATE_HZ):
        preview.tell("gains", warning, "warning")
    outcome, reason = preview.run()
    preview.tell(outcome, reason, "info" if outcome == "completed" else "error")
    return outcome, reason


def check_options(start: Start | None, duration_s: float | None) -> None:
    """Raise InputError for what cannot be previewed."""
    if start is not None:
        within(math.hypot(*start.position[:2]), 0.0, MAX_RANGE_M, "--start: the distance from the origin")
        within(start.position[2], -MAX_HEIGHT_M, MAX_HEIGHT_M, "--start: the height")
        within(start.climb_deg, -90.0, 90.0, "--start: the climb angle")
        if not math.isfinite(start.heading_deg):
            raise InputError(f"--start: the heading must be in compass degrees, not {start.heading_deg}")
    if duration_s is not None:
        within(duration_s, STEP_S, LONGEST_DURATION_S, "--duration")


class _Preview:
    def __init__(
        self, plan: Plan, observer: Observer, start: Start | None, duration_s: float | None, wind: Wind
    ) -> None:
        self._plan, self._observer, self._duration_s, self._wind = plan, observer, duration_s, wind
        mission = self._mission = plan.mission
        self._law = make_law(
            mission.guidance,
            mission.limits.lateral_mps2,
            mission.limits.vertical_mps2,
            interval_s=lambda: self._step_s,
        )
        if start is None and duration_s is None:
            self._stages = planned_stages(plan)
        else:
            self._stages = free_stages(plan, start.position if start else None, duration_s)
        first = self._stages[0]
        self._closest = first.path.at(first.from_s)
        if start is None:
            self._vehicle = PointMass(self._closest.position, self._closest.tangent, first.speeds(0.0)[0])
        else:
            self._vehicle = PointMass(start.position, start.direction, mission.speed_mps)
        self._joined = start is None
        self._leans = mission.profile.hovers and (start is None or not is_steady(mission))
        self._length_m = sum(self._span_m(stage) for stage in self._stages)
        self._done_m = self._progress = self._now_s = 0.0
        self._step_s = STEP_S

    def tell(self, name: str, text: str, severity: Severity = "info") -> None:
        self._observer.on_event(Event(self._now_s, name, text, severity))

    def run(self) -> tuple[Outcome, str]:
        until_s = self._time_limit_s() if self._duration_s is None else self._duration_s
        wind = ZERO
        for ticks, sample in enumerate(self._samples(), 1):
            if self._wind.at(self._now_s) != wind:
                wind = self._wind.at(self._now_s)
                self._tell_wind(wind)
            self._observer.on_sample(sample)
            if self._now_s >= until_s:
                break
            next_s = min(ticks / RATE_HZ, until_s)
            self._now_s, self._step_s = next_s, next_s - self._now_s
        else:
            if self._joined:
                return "completed", "the path is done"
            cure = "start earlier, or give --duration"
            return "aborted", f"it passed the end {self._trouble()}: {cure}"
        if self._duration_s is not None:
            return "completed", f"ran for {until_s:g} s" + ("" if self._joined else ", never on the path")
        state = "not done" if self._joined else "still not on the path"
        return "aborted", f"{state} after {until_s:.0f} s: {self._trouble()}"

    def _trouble(self) -> str:
        vehicle, closest = self._vehicle, self._closest
        away = f"{math.dist(vehicle.position, closest.position):.1f} m from the path"
        if norm(self._felt_wind()) >= vehicle.speed_mps:
            return f"{away}, in a wind that outruns the preview's constant airspeed"
        return f"{away}, going the wrong way" if dot(vehicle.direction, closest.tangent) < 0.0 else away

    def _tell_wind(self, wind: Vec) -> None:
        text = "the wind is now {:g} east, {:g} north and {:g} up, in m/s".format(*wind)
        if self._leans and norm(wind) > MOST_WIND_SHARE * self._mission.speed_mps:
            text += f"; the multicopter leans into all above {MOST_WIND_SHARE:.0%} of its speed"
        self.tell("wind", text)

    def _samples(self) -> Iterator[Sample]:
        for stage in self._stages:
            yield from self._fly(stage)
            self._done_m += self._span_m(stage)
            if stage is not self._stages[-1] or stage.hold_s > 0.0:
                yield from self._hold(stage.hold_s)

    def _fly(self, stage: Stage) -> Iterator[Sample]:
        vehicle, progress = self._vehicle, Progress([stage], stage.from_s)
        if stage is not self._stages[0]:  # From rest, any direction is free.
            vehicle.direction = stage.path.at(0.0).tangent
        counted_from_s = stage.from_s
        while True:
            closest = self._closest = progress.advance(vehicle.position)
            self._set_speed(stage, closest)
            wind = self._felt_wind()
            velocity = vehicle.velocity(wind)
            if not self._joined and self._is_on_path(stage, closest, velocity):
                self._joined = True
                self.tell("on-path", "on the path")
            if stage.laps_from_join and not self._joined:
                counted_from_s = closest.s
            while progress.due_actions:
                self.tell("action", progress.due_actions.popleft().name)
            flown_m = closest.s - counted_from_s
            self._progress = max(self._progress, (self._done_m + flown_m) / max(self._length_m, 1e-9))

            steering = self._steer(stage, closest, velocity, wind)
            yield self._sample(progress.phase(ON_PATH_M) if self._joined else "join", velocity, steering)
            vehicle.advance(steering, wind, self._step_s)
            if flown_m >= self._span_m(stage):
                return

    def _hold(self, hold_s: float) -> Iterator[Sample]:
        """Brake away any speed that a late join has left, then hover."""
        vehicle, closest = self._vehicle, self._closest
        offset = add_scaled(vehicle.position, closest.position, -1.0)
        left, up = steering_axes(vehicle.direction, closest)
        coasting = Steering(0.0, 0.0, left, up, dot(offset, closest.left), dot(offset, closest.up))
        phase: Phase = "follow" if self._joined else "join"
        while vehicle.speed_mps > 0.0:
            vehicle.speed_mps = max(vehicle.speed_mps - 2.0 * self._plan.along_mps2 * STEP_S, 0.0)
            yield self._sample(phase, vehicle.velocity(ZERO), coasting)
            vehicle.advance(coasting, ZERO, self._step_s)
        if hold_s > 0.0:
            self.tell("hold", f"holding for {hold_s:g} s")
        for _ in range(round(hold_s * RATE_HZ)):
            yield self._sample(phase, ZERO, coasting)

    def _set_speed(self, stage: Stage, closest: PathPoint) -> None:
        vehicle = self._vehicle
        planned_mps = stage.speeds(closest.s + 0.5 * STEP_S * vehicle.speed_mps)[0]
        away_m = math.dist(vehicle.position, closest.position) + max(-closest.s, 0.0)
        least_mps = min(max(away_m / CLOSING_TIME_S, CREEP_MPS), self._mission.speed_mps)
        wanted_mps = max(planned_mps, least_mps)
        if self._now_s > 0.0 or vehicle.speed_mps == 0.0:
            # Twice the plan's acceleration, so that a late join can catch up with the plan's braking.
            vehicle.speed_mps += clamp(wanted_mps - vehicle.speed_mps, 2.0 * self._plan.along_mps2 * STEP_S)

    def _felt_wind(self) -> Vec:
        wind = self._wind.at(self._now_s)
        most_mps = MOST_WIND_SHARE * self._vehicle.speed_mps
        return scale(wind, most_mps / norm(wind)) if self._leans and norm(wind) > most_mps else wind

    def _steer(self, stage: Stage, closest: PathPoint, velocity: Vec, wind: Vec) -> Steering:
        vehicle = self._vehicle
        if closest.curvature != ZERO:
            # The command is held for a step, so it must suit the bend at the middle of that step.
            bend = stage.path.at(closest.s + 0.5 * STEP_S * dot(velocity, closest.tangent)).curvature
            bend = add_scaled(bend, closest.tangent, -dot(bend, closest.tangent))
            closest = closest._replace(curvature=bend)
        if not is_flyable(self._mission.guidance.law):  # The paper's laws know only the airspeed.
            return self._law.steer(vehicle.position, vehicle.velocity(ZERO), closest)
        steering = self._law.steer(vehicle.position, velocity, closest)
        return steering if wind == ZERO else vehicle.crabbed(steering, closest, self._mission.limits)

    def _is_on_path(self, stage: Stage, closest: PathPoint, velocity: Vec) -> bool:
        return (
            math.dist(self._vehicle.position, closest.position) <= ON_PATH_M
            and dot(unit(velocity, ZERO), closest.tangent) >= ON_COURSE
            and (stage.path.closed or closest.s >= -ON_PATH_M)
        )

    def _sample(self, phase: Phase, velocity: Vec, steering: Steering) -> Sample:
        progress = self._progress if self._duration_s is None else self._now_s / self._duration_s
        a_h, a_v, _, _, d_h, d_v, *loads = steering
        state = (*self._vehicle.position, *velocity, d_h, d_v, a_h, a_v)
        return Sample(
            self._now_s, phase, *state, min(progress, 1.0), self._vehicle.speed_mps, *loads
        )._replace(heading=compass_deg(math.atan2(velocity[1], velocity[0])))

    @staticmethod
    def _span_m(stage: Stage) -> float:
        return stage.end_s if stage.laps_from_join else stage.end_s - stage.from_s

    def _time_limit_s(self) -> float:
        mission = self._mission
        limits, speed_mps = mission.limits, mission.speed_mps
        least_mps2 = min(limits.lateral_mps2, limits.vertical_mps2)
        gains = [gain for channel in chosen_gains(mission.guidance, NO_LAG) for gain in channel]
        # This is a gentle capture's closing speed, or less.
        closing_mps = min(0.5 * speed_mps, 0.25 * least_mps2 / max(gains))
        away_m = math.dist(self._vehicle.position, self._closest.position)
        capture_s = away_m / closing_mps + math.tau * speed_mps / least_mps2 + 10.0 / min(gains)
        planned_s = sum(leg.speeds.duration_s() + leg.hold_s for leg in self._plan.legs)
        return PATIENCE * (capture_s + planned_s)
