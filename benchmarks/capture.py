"""Does the default law come home from every start, and how soon? Takes about five minutes."""

import math
import random
import statistics
from dataclasses import dataclass, replace

import numpy as np

from offboard.airframes.choice import make_plan
from offboard.guidance.law import GuidanceSettings
from offboard.mission.model import (
    Circle,
    FigureEight,
    Helix,
    Line,
    LocalMission,
    Route,
    Shape,
    Sinusoid,
    Spline,
    Waypoint,
)
from offboard.mission.profile import Limits
from offboard.planning.plan import Plan
from offboard.preview.run import Start, run_preview
from offboard.vectors import Vec, add, add_scaled, dot, scale, unit
from offboard.watching import Observer, Sample

STARTS = 200
SPEED_MPS = BOUND_MPS2 = 10.0
VERTICAL_MPS2 = 5.0
REACH_M = 60.0  # along each axis, from a point in the path's first 100 m
DURATION_S = {"quick": 45.0, "gentle": 70.0}
HOME_M = 0.1
CAPTURED_M = 0.5

# Open paths are long enough that a run ends on the path itself, not on the straight beyond it.
_ZIGZAG = tuple((70.0 * step, 60.0 * (step % 2), 200.0 + 15.0 * (step % 3)) for step in range(20))
_LOOP = ((0, 0, 200), (90, -10, 215), (120, 60, 230), (50, 50, 210), (-10, 90, 195))
SHAPES: dict[str, Shape] = {
    "line": Line((0, 0, 200), (900, 900, 200)),
    "climbing line": Line((0, 0, 200), (700, 700, 900)),
    "vertical line": Line((0, 0, 200), (0, 0, 1400)),
    "circle": Circle((0, 0, 200), 20),
    "tilted circle": Circle((0, 0, 200), 100, "cw", roll_rad=math.radians(20), pitch_rad=math.radians(30)),
    "sinusoid": Sinusoid((0, 0, 200), (1200, 0, 200), 10, 100),
    "helix": Helix((0, 0, 200), 20, 25, laps=12),
    "figure-eight": FigureEight((0, 0, 200), 160, 80),
    "spline": Spline(_ZIGZAG),
    "closed spline": Spline(_LOOP, closed=True),
    "route": Route(tuple(Waypoint(point) for point in _ZIGZAG)),
}


class Track(Observer):
    def __init__(self) -> None:
        self.samples: list[Sample] = []

    def on_sample(self, sample: Sample) -> None:
        self.samples.append(sample)


@dataclass(frozen=True)
class Ending:
    error_m: float
    forwards: bool
    within_bounds: bool

    @property
    def home(self) -> bool:
        return self.error_m <= HOME_M and self.forwards and self.within_bounds


def plan_for(shape: Shape, guidance: GuidanceSettings, vertical_mps2: float = VERTICAL_MPS2) -> Plan:
    limits = Limits(BOUND_MPS2, vertical_mps2, jerk_mps3=20.0, climb_mps=SPEED_MPS, descent_mps=SPEED_MPS)
    return make_plan(LocalMission("capture", "", "multicopter", SPEED_MPS, limits, (shape,), guidance))


def starts(plan: Plan, count: int, seed: int = 0) -> list[Start]:
    """Seeded starts. Of every five, one is at exactly 180° to the path and one at exactly 90°."""
    chance, path = random.Random(seed), plan.legs[0].path
    made = []
    for index in range(count):
        offset = tuple(chance.uniform(-REACH_M, REACH_M) for _ in range(3))
        point = path.at(chance.uniform(0.0, 100.0))
        position = point.position if index in (0, 1) else add(point.position, offset)
        nearest = path.closest(position, path.nearest(position).s)
        direction = unit(tuple(chance.gauss(0.0, 1.0) for _ in range(3)), nearest.up)
        if index % 5 == 0:
            direction = scale(nearest.tangent, -1.0)
        elif index % 5 == 1:
            square = unit(
                add_scaled(direction, nearest.tangent, -dot(direction, nearest.tangent)), nearest.up
            )
            direction = chance.choice((nearest.left, scale(nearest.left, -1.0), nearest.up, square))
        made.append(_start(position, direction))
    return made


def _start(position: Vec, direction: Vec) -> Start:
    east, north, up = direction
    climb = math.atan2(up, math.hypot(east, north))
    return Start(position, math.degrees(math.atan2(east, north)), math.degrees(climb))


def ending(plan: Plan, start: Start) -> Ending:
    """How a run ends, judged against the whole path and not by the errors that the law reports."""
    track = Track()
    run_preview(plan, track, start=start, duration_s=DURATION_S[plan.mission.guidance.capture])
    last, limits = track.samples[-1], plan.mission.limits
    position, velocity = (last.east, last.north, last.up), (last.v_east, last.v_north, last.v_up)
    points = (leg.path.nearest(position) for leg in plan.legs)
    nearest = min(points, key=lambda point: math.dist(position, point.position))
    return Ending(
        math.dist(position, nearest.position),
        dot(unit(velocity, nearest.up), nearest.tangent) > 0.99,
        all(abs(s.a_h) <= limits.lateral_mps2 and abs(s.a_v) <= limits.vertical_mps2 for s in track.samples),
    )


def dubins_s(offset_m: float, course_rad: float) -> float:
    """The least time to be on a line and along it, from `offset_m` to its left.

    That is a turn, a straight and a turn: try every course for the straight, and both senses of each turn.
    """
    radius_m = SPEED_MPS**2 / BOUND_MPS2
    courses = np.radians(np.arange(-179.95, 180.0, 0.1))
    least_m = math.inf
    for first in (1.0, -1.0):
        for last in (1.0, -1.0):
            turns = (first * (courses - course_rad)) % math.tau + (-last * courses) % math.tau
            swing = first * (math.cos(course_rad) - np.cos(courses)) + last * (np.cos(courses) - 1.0)
            straight_m = -(offset_m + radius_m * swing) / np.sin(courses)
            least_m = min(least_m, np.where(straight_m >= 0.0, radius_m * turns + straight_m, np.inf).min())
    return float(least_m / SPEED_MPS)


def capture_ratios(guidance: GuidanceSettings, count: int, duration_s: float) -> list[float]:
    """Time to come and stay within 0.5 m over the Dubins minimum, from 20 to 150 m off at any heading."""
    plan, chance = plan_for(Line((0, 0, 200), (1000, 0, 200)), guidance), random.Random(0)
    ratios = []
    for _ in range(count):
        offset_m = chance.choice((-1, 1)) * chance.uniform(20.0, 150.0)
        course_deg = chance.uniform(-180.0, 180.0)
        track = Track()
        run_preview(plan, track, start=Start((100, offset_m, 200), 90.0 - course_deg), duration_s=duration_s)
        outside_s = max(sample.t for sample in track.samples if abs(sample.d_h) > CAPTURED_M)
        captured_s = outside_s + track.samples[1].t if outside_s < duration_s else math.inf
        ratios.append(captured_s / dubins_s(offset_m, math.radians(course_deg)))
    return ratios


def main() -> None:
    quick = GuidanceSettings()
    gentle = replace(quick, capture="gentle")
    print(f"capture time over the Dubins minimum, {STARTS} starts")
    for guidance, duration_s in ((quick, 30.0), (gentle, 50.0)):
        ratios = capture_ratios(guidance, STARTS, duration_s)
        print(f"{guidance.capture:16}median {statistics.median(ratios):.3f}, worst {max(ratios):.3f}")

    for guidance, count in ((quick, STARTS), (gentle, STARTS // 4)):
        print(f"\n{guidance.capture}: ends within {HOME_M} m, going the right way, never past a bound")
        for name, shape in SHAPES.items():
            plan = plan_for(shape, guidance)
            endings = [ending(plan, start) for start in starts(plan, count)]
            home, worst_m = sum(end.home for end in endings), max(end.error_m for end in endings)
            print(f"{name:16}{home} of {count}, worst {worst_m:.4f} m", flush=True)


if __name__ == "__main__":
    main()
