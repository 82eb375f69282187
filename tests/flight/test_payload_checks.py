"""Every payload command of a mission is checked before the flight, wherever it stands."""

import pytest

import offboard
from offboard.autopilots.failsafes.advice import Advice
from offboard.autopilots.failsafes.examination import Examination
from tests.flight.rig import CIRCLE, flying

TRIGGER = {"command": "DO_SET_CAM_TRIGG_DIST", "parameters": [5]}


def route(**keys):
    return {"type": "route", "points": [{"east": 0, "north": 10, "up": 6, **keys}, [0, 40, 6]]}


WITH_TRIGGER = {
    "at a point": route(do=TRIGGER),
    "on the ground": route(land=5, do=TRIGGER),
    "along a route": route() | {"photo_every": 5},
    "along a figure": CIRCLE["path"] | {"photo_every": 5},
}
anywhere = pytest.mark.parametrize("path", WITH_TRIGGER.values(), ids=WITH_TRIGGER)


@anywhere
async def test_a_trigger_that_would_take_no_photo_is_refused(tmp_path, path):
    settings = {"parameters": {"CAM_AUTO_ONLY": 1}}
    async with flying(tmp_path, "ardupilot", CIRCLE | {"path": path}, simulator=settings) as rig:
        with pytest.raises(offboard.InputError, match="CAM_AUTO_ONLY is 1"):
            await rig.summary()


@anywhere
async def test_a_camera_that_no_command_would_reach_is_warned_of(tmp_path, monkeypatch, path):
    monkeypatch.setattr(Examination, "judge_camera_route", lambda _: [Advice("warning", "No route")])
    async with flying(tmp_path, "px4", CIRCLE | {"path": path}) as rig:
        await rig.until(lambda: rig.simulator.armed)
        assert any("No route" in each.text for each in rig.events)
