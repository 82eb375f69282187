"""Random missions over made-up hills, and the judge of a flight over terrain."""

import pytest

from offboard.campaign.faults import FAULTS
from offboard.campaign.judge import judge_flying
from offboard.campaign.requests.play import fly_script
from offboard.campaign.trace import Moment, TakeOver, Trace
from offboard.vectors import ZERO
from offboard.watching import Event
from tests.campaign.test_design import VEHICLES, design
from tests.hills import over, ridges
from tests.planning.plans import copter, route

SITES = design(sites=True, seed=0, vehicles=VEHICLES)


def test_some_missions_lie_over_hills_or_are_surveys_and_the_others_are_as_without_them():
    survey, plain, over_hills, draped = (SITES.mission(number) for number in (0, 2, 4, 9))
    assert survey.place().camera
    assert plain.original == design(seed=0, vehicles=VEHICLES).mission(2).original
    assert (over_hills.place().follows_terrain, draped.place().follows_terrain) == (False, True)
    again = SITES.mission(4).place().terrain
    assert over_hills.place().terrain.under_m(70, 40) == again.under_m(70, 40) != 0.0


async def test_a_program_is_flown_over_them():
    result = await fly_script(design(sites=True, seed=0, vehicles=VEHICLES, requests=True).run(12))
    assert result.violations == ()
    assert any(each.ground_m for each in result.trace.moments)


@pytest.mark.parametrize(
    ("by", "is_foretold", "fails"), [("link", False, True), ("link", True, False), ("pilot", False, False)]
)
def test_a_failsafes_return_into_a_hill_fails_unless_it_was_foretold(by, is_foretold, fails):
    trace = Trace(over(copter(route((0, 0, 9), (0, 9, 9))), ridges((0, 0), (100, 30))), "px4", fault_at_s=1.5)
    trace.moments = [
        Moment(t, (0, 0, 20), ZERO, True, "return" if t > 1 else "offboard", t == 4, ground_m=5.0 * t)
        for t in range(5)
    ]
    trace.takeovers = [TakeOver(2.0, by)]
    text = "its own return would meet the ground on its way from there"
    trace.events = [(0.0, Event(0.0, "doctor", text, "warning"))] * is_foretold
    assert ("ground" in {each.kind for each in judge_flying(trace, FAULTS["link-cut"])}) == fails
