import math
from itertools import groupby, pairwise

import pytest

from offboard.airframes.choice import make_plan
from offboard.errors import InputError
from offboard.guidance.law import Gains, GuidanceSettings
from offboard.guidance.laws import LAW_NAMES
from offboard.mission.model import Action, Circle, Line, LocalMission, Route, Spline, Waypoint
from offboard.mission.profile import Limits
from offboard.preview.run import Start, run_preview
from offboard.readers.load import example_names, load_mission
from offboard.watching import Observer
from offboard.wind import Wind

LINE = Line((0, 0, 20), (100, 0, 20))
CIRCLE = Circle((0, 0, 20), 20, laps=2)
LOOP = Spline(((0, 0, 20), (40, 0, 22), (42, 8, 25), (0, 20, 20)), closed=True)
PHOTO = Action(2000, (0.0,) * 7, "photo")
ROUTE = Route(
    (
        Waypoint((0, 0, 20)),
        Waypoint((40, 0, 20), hold_s=3.0, actions=(PHOTO,)),
        Waypoint((40, 0, 30)),
        Waypoint((40, 30, 30)),
        Waypoint((40, 5, 30)),
    )
)


class Preview(Observer):
    def __init__(self, *shapes, guidance=None, vehicle="multicopter", plan=None, **options):
        limits = Limits(3.0, 2.0, 4.0, 3.0, 1.5)
        mission = LocalMission("test", "", vehicle, 5.0, limits, shapes, guidance or GuidanceSettings())
        self.plan, self.samples, self.events = plan or make_plan(mission), [], []
        self.outcome, self.reason = run_preview(self.plan, self, **options)
        self.phases = [phase for phase, _ in groupby(sample.phase for sample in self.samples)]
        self.last = self.samples[-1]

    def on_start(self, info):
        self.info = info

    def on_sample(self, sample):
        self.samples.append(sample)

    def on_event(self, event):
        self.events.append(event)

    def worst_error_m(self, after_s=0.0):
        return max(math.hypot(sample.d_h, sample.d_v) for sample in self.samples if sample.t >= after_s)


def position(sample):
    return sample.east, sample.north, sample.up


def velocity(sample):
    return sample.v_east, sample.v_north, sample.v_up


@pytest.mark.parametrize("example", [name for name in example_names() if not name.startswith("paper/")])
def test_the_examples_complete_on_their_paths_in_the_planned_time(example):
    plan = make_plan(load_mission(example).place())
    run = Preview(plan=plan)
    assert (run.outcome, run.info.autopilot, run.last.progress) == ("completed", "preview", 1.0)
    assert run.worst_error_m() < 0.05
    assert run.last.t == pytest.approx(
        sum(leg.speeds.duration_s() + leg.hold_s for leg in plan.legs), rel=0.02
    )


def test_a_route_is_flown_with_its_holds_stops_and_actions_and_no_jump():
    run = Preview(ROUTE)
    still = [sample for sample in run.samples if velocity(sample) == (0, 0, 0) and sample.north < 0.1]
    assert len(still) * 0.02 == pytest.approx(3.0, abs=0.1)
    assert math.dist(position(still[0]), (40, 0, 20)) < 0.05
    assert math.dist(position(run.last), (40, 5, 30)) < 0.05
    assert [event.text for event in run.events if event.name == "action"] == ["photo"]
    for before, after in pairwise(run.samples):
        assert after.t - before.t == pytest.approx(0.02)
        assert math.dist(position(before), position(after)) <= 5.0 * 0.02 + 1e-9
        assert math.dist(velocity(before), velocity(after)) < 0.2


def test_headings_are_by_compass_and_the_start_is_at_mission_speed():
    first = Preview(LINE, start=Start((1, 2, 3), 90.0, 30.0), duration_s=1.0).samples[0]
    assert (first.t, position(first)) == (0.0, (1, 2, 3))
    assert velocity(first) == pytest.approx((5 * math.cos(math.radians(30)), 0.0, 2.5))


def test_a_small_error_decays_as_the_poles_say():
    run = Preview(LINE, start=Start((10, 1, 20), 90.0), duration_s=8.0)
    for sample in run.samples:
        assert sample.d_h == pytest.approx((1 + sample.t) * math.exp(-sample.t), abs=0.005)


def test_crossing_the_path_is_not_yet_following_it():
    run = Preview(LINE, start=Start((10, -1, 20), 0.0))
    assert (run.outcome, run.phases) == ("completed", ["join", "follow"])
    assert max(abs(sample.d_h) for sample in run.samples if sample.phase == "follow") <= 0.25
    assert run.last.east == pytest.approx(100.0, abs=0.11)


def test_laps_count_from_where_the_path_is_reached():
    run = Preview(CIRCLE, start=Start((-50, 10, 25), 0.0))
    following_s = 0.02 * sum(sample.phase == "follow" for sample in run.samples)
    assert following_s == pytest.approx(2 * math.tau * 20 / 5, abs=0.1)


def test_a_start_beside_a_later_leg_flies_only_the_rest():
    run = Preview(ROUTE, start=Start((45, 2, 31), 0.0))
    assert run.outcome == "completed"
    assert min(sample.up for sample in run.samples) > 29.0
    assert math.dist(position(run.last), (40, 5, 30)) < 0.05


@pytest.mark.parametrize("start", [None, Start((-20, 15, 24), 200.0)])
@pytest.mark.parametrize("shapes", [(LINE,), (CIRCLE,), (LOOP,), (ROUTE,), (LINE, Circle((130, 20, 20), 20))])
def test_a_duration_is_kept_exactly_and_the_path_does_not_end(shapes, start):
    run = Preview(*shapes, start=start, duration_s=90.01)
    assert (run.outcome, run.last.t, run.last.phase) == ("completed", 90.01, "follow")
    assert run.worst_error_m(after_s=70.0) < 0.05
    assert math.hypot(*velocity(run.last)) > 1.0
    if shapes[-1] in (LINE, ROUTE):
        assert math.hypot(run.last.east, run.last.north) > 150.0
    else:
        assert math.hypot(run.last.east, run.last.north) < 160.0


def test_a_law_that_flies_off_is_aborted():
    run = Preview(LINE, guidance=GuidanceSettings("published"), start=Start((10, 5, 20), 0.0))
    assert (run.outcome, run.phases, run.events[-1].severity) == ("aborted", ["join"], "error")
    assert "still not on the path" in run.reason


@pytest.mark.parametrize(
    "law, wind, cause",
    [
        ("published", Wind(), "going the wrong way"),
        ("nested-saturation", Wind((0, 6, 0)), "wind that outruns"),
    ],
)
def test_an_abort_names_its_cause(law, wind, cause):
    run = Preview(LINE, guidance=GuidanceSettings(law), start=Start((10, 1, 20), 270.0), wind=wind)
    assert run.outcome == "aborted" and cause in run.reason


def test_passing_the_end_before_reaching_the_path_is_not_completing_it():
    run = Preview(LINE, start=Start((99, 40, 20), 90.0))
    assert run.outcome == "aborted" and "--duration" in run.reason


@pytest.mark.parametrize("vehicle", ["multicopter", "fixed-wing"])
def test_a_gust_adds_to_a_constant_airspeed_and_leaves_no_standing_error(vehicle):
    wind = Wind((1.0, 2.0, 0.5), from_s=5.0, until_s=40.0)
    run = Preview(Circle((0, 0, 50), 40), vehicle=vehicle, duration_s=40.5, wind=wind)
    for sample in run.samples:
        assert math.dist(velocity(sample), wind.at(sample.t)) == pytest.approx(5.0)
        assert abs(sample.a_h) <= 3.0 and abs(sample.a_v) <= 2.0
    assert run.worst_error_m() > 0.3
    assert max(math.hypot(s.d_h, s.d_v) for s in run.samples if 20.0 < s.t < 40.0) < 0.01
    assert [event.t for event in run.events if event.name == "wind"] == [5.0, 40.0]


def test_a_multicopter_completes_its_plan_in_a_wind_faster_than_itself():
    run = Preview(ROUTE, wind=Wind((0.0, -6.0, 0.0)))
    assert run.outcome == "completed"
    assert math.dist(position(run.last), (40, 5, 30)) < 0.5


@pytest.mark.parametrize("law", LAW_NAMES)
@pytest.mark.parametrize("start", [None, Start((0, 5, 20), 0.0), Start((0, 0, 20), 0.0, 90.0)])
def test_no_law_writes_a_value_that_is_not_finite(law, start):
    for shape in (CIRCLE, ROUTE):
        run = Preview(shape, guidance=GuidanceSettings(law), start=start, duration_s=15.0)
        assert all(math.isfinite(value) for sample in run.samples for value in sample[2:])


def test_gains_too_high_for_the_step_are_warned_of():
    run = Preview(LINE, guidance=GuidanceSettings(horizontal=Gains(60.0, 60.0)), duration_s=0.1)
    assert [event.name for event in run.events if event.severity == "warning"] == ["gains"]


@pytest.mark.parametrize(
    "options, named",
    [
        ({"duration_s": 0.0}, "--duration"),
        ({"duration_s": math.inf}, "--duration"),
        ({"start": Start((math.nan, 0, 0), 0.0)}, "--start: the distance"),
        ({"start": Start((0, 0, 1e9), 0.0)}, "--start: the height"),
        ({"start": Start((0, 0, 0), math.inf)}, "--start: the heading"),
        ({"start": Start((0, 0, 0), 0.0, 91.0)}, "--start: the climb"),
    ],
)
def test_impossible_options_are_refused(options, named):
    with pytest.raises(InputError, match=named):
        Preview(LINE, **options)
