"""A multicopter's world, with no flight behind it."""

from types import SimpleNamespace

from offboard.airframes.choice import airframe_of, make_plan
from offboard.flight.obstacles.world_builder import WorldBuilder
from offboard.mission.profile import Form
from tests.planning.plans import copter, route


def world_builder(state, clock, east_m, home_amsl_m):
    """Every place on Earth lies `east_m` east of home."""
    plan = make_plan(copter(route((0, 0, 9), (0, 9, 9))))
    prepared = SimpleNamespace(
        plan=plan,
        settings={Form.HOVER: plan},
        forms={Form.HOVER: airframe_of("multicopter")},
        frame=SimpleNamespace(from_geo=lambda *_: (east_m, 0)),
        home_amsl_m=home_amsl_m,
    )
    return WorldBuilder(SimpleNamespace(state=state, clock=clock), prepared, None)
