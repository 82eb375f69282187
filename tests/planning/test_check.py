import json
import math
import re
from dataclasses import replace

import pytest

from offboard.airframes.choice import check_plan, make_plan
from offboard.mission.model import Circle, FigureEight, Helix, Line, Sinusoid, Waypoint
from offboard.planning.checks.flown import check_legs
from offboard.vectors import ZERO
from offboard.world.fence import Fence, FenceCircle, FencePolygon, breach
from tests.planning.plans import COPTER_LIMITS, copter, plane, route

CENTER = (0.0, 30.0, 15.0)
WALL = FencePolygon(((20, -10), (20.1, -10), (20.1, 10), (20, 10)), False, "line 9")


def check(mission, wind=0.0):
    return check_plan(make_plan(mission, wind), wind)


def test_the_figures_of_a_circle():
    verdict = check(copter(Circle(CENTER, 20, laps=2), warnings=("from the file",), notes=("assumed",)))
    assert (verdict.ok, verdict.errors) == (True, ())
    assert (verdict.warnings, verdict.notes) == (("from the file",), ("assumed",))
    assert verdict.path_length_m == pytest.approx(80 * math.pi)
    assert verdict.duration_s == pytest.approx(16 * math.pi)
    assert verdict.peak_lateral_mps2 == pytest.approx(1.25)
    assert (verdict.lowest_m, verdict.highest_m, verdict.top_speed_mps) == pytest.approx((15, 15, 5))
    assert json.loads(json.dumps(verdict.as_dict(), allow_nan=False)) == verdict.as_dict()


def test_the_figures_of_a_route_count_holds_and_rates():
    verdict = check(copter(route(Waypoint((0, 0, 10), hold_s=5), (0, 0, 70), (0, 0, 10))))
    assert (verdict.peak_climb_mps, verdict.peak_descent_mps) == pytest.approx((2.4, 1.2))
    assert verdict.duration_s == pytest.approx(5 + 60 / 2.4 + 2.4 / 1.6 + 60 / 1.2 + 1.2 / 1.6)


def test_a_tight_circle_names_file_place_cause_and_cure():
    assert check(copter(Circle(CENTER, 10, place="line 6"), speed=8.0)).errors == (
        "test.yaml: line 6: radius 10 m at 8 m/s needs 6.4 m/s²; the limit is 3: slow to 4.8 m/s or widen to 27 m",
    )


def test_a_multicopter_may_not_turn_faster_than_a_radian_a_second():
    (error,) = check(copter(Circle(CENTER, 1.5), speed=1.8)).errors
    assert error.endswith("turns at 1.20 rad/s; the limit is 1: slow to 1.2 m/s or widen to 2.3 m")


def test_eating_into_the_reserve_is_a_warning():
    verdict = check(copter(Circle(CENTER, 9)))
    assert verdict.ok
    assert "leaves little for corrections" in verdict.warnings[0]


@pytest.mark.parametrize(
    ("shape", "fields"),
    [
        (Circle(CENTER, 6), ["radius_m"]),
        (Helix(CENTER, 6, 6), ["radius_m"]),
        (Helix(CENTER, 20, -60, 0.1), ["climb_per_lap_m"]),
        (FigureEight(CENTER, 60, 30), ["length_m", "width_m"]),
        (Sinusoid(CENTER, (200, 30, 15), 6, 40), ["wavelength_m"]),
    ],
)
def test_either_cure_restores_the_reserve(shape, fields):
    (error,) = check(copter(shape)).errors
    speed, *sizes = map(float, re.findall(r"\d+\.?\d*", error.partition("slow to")[2]))
    resized = {
        field: math.copysign(size, getattr(shape, field)) for field, size in zip(fields, sizes, strict=True)
    }
    for cured in (copter(shape, speed=speed), copter(replace(shape, **resized))):
        verdict = check(cured)
        assert (verdict.errors, verdict.warnings) == ((), ())


def test_a_fixed_wing_is_checked_downwind_and_never_told_to_stall():
    mission = plane(Circle((0, 300, 60), 70))
    assert not check(mission).warnings
    verdict = check(mission, wind=6.0)
    assert verdict.peak_lateral_mps2 == pytest.approx(24**2 / 70)
    assert verdict.errors[0].endswith("6 m/s of wind behind needs 8.2 m/s²; the limit is 6: widen to 120 m")


def test_wind_near_airspeed_is_an_error_for_a_fixed_wing_only():
    line = Line((0, 0, 60), (900, 0, 60))
    assert "too little headway" in check(plane(line), wind=16.0).errors[0]
    assert check(copter(line), wind=16.0).ok


def test_the_ground():
    below = check(copter(route((0, 0, 10), (30, 0, -3), (30, 0, 10), tolerance=0)))
    assert below.errors == (
        "test.yaml: point 2: the path passes 3.0 m below the ground at home; raise it by 5 m, "
        "or if the ground there is lower than home, allow it with --floor -8",
    )
    low = check(copter(Circle((0, 30, 1), 20)))
    assert low.ok
    assert "only 1.0 m above" in low.warnings[0]


@pytest.mark.parametrize(
    ("fence", "words"),
    [
        (Fence(ceiling_m=25), "point 2: the path rises to 30.0 m, above the fence's ceiling of 25 m"),
        (Fence(floor_m=12), "point 1: the path sinks to 10.0 m, below the fence's floor of 12 m"),
        (Fence(areas=(FenceCircle((0, 0), 70, True),)), "outside the fence circle at 70 m east, 0 m north"),
        (Fence(areas=(FenceCircle((80, 3), 5, False),)), "inside the keep-out circle at 76 m east"),
        (Fence(areas=(WALL,)), "inside the keep-out polygon (line 9) at 20 m east, 0 m north, 14 m up"),
    ],
)
def test_the_fence_is_checked_between_waypoints_too(fence, words):
    (error,) = check(copter(route((0, 0, 10), (100, 0, 30)), fence=fence)).errors
    assert words in error


def test_the_fence_is_checked_on_the_way_there_and_back():
    fence = Fence(areas=(WALL,))
    there = copter(route((40, 0, 10), (40, 60, 10)), fence=fence)
    plan = make_plan(there)
    assert (
        "the way to point 1: the path goes inside" in check_legs(there, plan.flights[0]((0, 0, 10), ZERO))[0]
    )
    assert not check_legs(there, plan.legs_from((0, 0, 10), ZERO))  # by a detour
    assert not check_legs(there, make_plan(there).legs_from((30, 0, 10), ZERO))
    back = copter(route((0, 60, 10), (40, 60, 10), (40, 0, 10)), fence=fence)
    assert check(back).ok  # It is led round the keep-out zone.
    field = FencePolygon(((-9, -9), (9, -9), (9, 50), (30, 50), (30, -9), (50, -9), (50, 70), (-9, 70)), True)
    back = replace(back, fence=Fence(areas=(field,)))
    assert check(back).ok and not check(back).warnings  # It is also led round the corners of the field.


def test_breach_knows_a_concave_polygon():
    fence = Fence(30, 5, (FencePolygon(((0, 0), (10, 0), (10, 10), (5, 2), (0, 10)), True),))
    assert breach(fence, (1, 5, 10)) is None
    assert breach(fence, (5, 5, 10)) == "outside the fence polygon"
    assert "ceiling" in breach(fence, (1, 5, 31))
    assert "floor" in breach(fence, (1, 5, 4))


def test_repeated_faults_are_folded():
    errors = check(copter(*(Circle((n, 0, 15), 6.5 + n / 20, place=f"line {n}") for n in range(20)))).errors
    assert len(errors) == 3
    assert errors[-1].endswith("(and 17 more like it)")


@pytest.mark.parametrize(("jerk_mps3", "warned"), [(1, True), (1.3, False)])
def test_a_step_in_curvature_between_shapes_is_held_against_the_jerk_limit(jerk_mps3, warned):
    shapes = Line((-60, 10, 15), (0, 10, 15)), Circle(CENTER, 20, place="line 5")
    warnings = check(copter(*shapes, limits=replace(COPTER_LIMITS, jerk_mps3=jerk_mps3))).warnings
    expected = (
        "test.yaml: line 5: where it begins, the acceleration steps by 1.2 m/s²; the jerk limit is 1, "
        "so the vehicle will stray: fly slower or raise the limit to 1.3"
    )
    assert warnings == (expected,) * warned
