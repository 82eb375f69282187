"""A VTOL's circle and survey, from the ground to the ground, by the truth."""

import asyncio
import json
import math

import numpy as np
import pytest

import offboard
from offboard.mavlink.dialect import mavlink
from tests.sitl.missions import line, only_on
from tests.sitl.pilot import outing
from tests.sitl.records import assert_completed

HEIGHT_M, LONGEST_S = 45, 700
winds = pytest.mark.parametrize("wind_mps", [0, 5])


class OnPath(offboard.Observer):
    """Notes which of the truth's states belong to the mission's path."""

    def __init__(self, truth):
        self._truth, self._indices = truth, set()
        self.told = set()

    def on_event(self, event):
        self.told.add(event.name)

    def on_sample(self, sample):
        if sample.phase == "follow":
            self._indices.add(len(self._truth.track) - 1)

    @property
    def positions(self):
        track = self._truth.track[min(self._indices) : max(self._indices)]
        return np.array([each.position for each in track])


def size_of(sitl):
    """The stock VTOL's airspeed, and a radius that takes 4.5 m/s² downwind."""
    is_sih = sitl.autopilot == "px4" and not (sitl.is_gazebo or sitl.is_built_in)
    speed_mps = 25 if sitl.autopilot == "ardupilot" else 10 if is_sih else 15
    return speed_mps, (speed_mps + 5) ** 2 / 4.5


async def fly(sitl, mission_file, path, wind_mps, **more):
    """The true positions along the path, and the figures of the rest. A QuadPlane must stand facing the wind."""
    if sitl.is_built_in and not wind_mps:
        pytest.skip("the built-in simulator flies only the harder case, to keep the suite quick")
    fields = {"vehicle": "vtol", "speed": size_of(sitl)[0], "path": path, **more}
    mission = offboard.load_mission(mission_file(json.dumps(fields)))
    async with sitl.start(vehicle="vtol", wind=offboard.Wind((0, -wind_mps, 0))) as vehicle:
        on_path = OnPath(vehicle.truth)
        work = vehicle.fly(mission, observers=[on_path]), vehicle.sleep(LONGEST_S)
        flight, _ = tasks = [asyncio.create_task(each) for each in work]
        await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        has_ended = flight.done()
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
        assert has_ended, f"it is still flying, at {vehicle.truth.position}"
        summary = flight.result()
        track = vehicle.truth.track
    assert_completed(summary, mission, rms_m=2)
    assert not summary.armed
    assert not on_path.told & {"assist", "wing-lost"}
    touchdown = next(each for each in reversed(track) if each.position[2] > track[-1].position[2] + 1)
    figures = {"miss_m": math.hypot(*track[-1].position[:2]), "touchdown_mps": -touchdown.velocity[2]}
    assert abs(track[-1].position[2]) < 1
    return on_path.positions, figures


def judge(errors_m, positions, figures, record_property, rms_m):
    figures["rms_m"] = math.sqrt(np.mean(errors_m**2))
    figures["height_rms_m"] = math.sqrt(np.mean((positions[:, 2] - HEIGHT_M) ** 2))
    record_property("figures", {name: round(float(value), 2) for name, value in figures.items()})
    assert figures["rms_m"] < rms_m, figures
    assert figures["height_rms_m"] < 3, figures
    assert figures["miss_m"] < 3, figures
    assert figures["touchdown_mps"] < 1.5, figures


@winds
async def test_circle(sitl, mission_file, record_property, wind_mps):
    _, radius_m = size_of(sitl)
    path = {"type": "circle", "center": [0, 2 * radius_m, HEIGHT_M], "radius": radius_m, "laps": 1.25}
    positions, figures = await fly(sitl, mission_file, path, wind_mps)
    errors_m = np.hypot(positions[:, 0], positions[:, 1] - 2 * radius_m) - radius_m
    judge(errors_m, positions, figures, record_property, rms_m=1)


@winds
async def test_survey(sitl, mission_file, record_property, wind_mps):
    """Its rows run across the wind. Their ends belong to the turns."""
    _, radius_m = size_of(sitl)
    norths_m, end_m = (radius_m, 3 * radius_m, 5 * radius_m), 1.5 * radius_m
    points = [
        [each, north_m, HEIGHT_M]
        for row, north_m in enumerate(norths_m)
        for each in ((end_m, -end_m) if row % 2 else (-end_m, end_m))
    ]
    # Gazebo's model has no fin, and skids by 30° for long after a brisker turn.
    gently = {"limits": {"lateral": 4}} if sitl.is_gazebo else {}
    positions, figures = await fly(
        sitl, mission_file, {"type": "route", "points": points}, wind_mps, **gently
    )
    on_rows = positions[abs(positions[:, 0]) < end_m / 2]
    offsets_m = on_rows[:, 1:2] - norths_m
    assert set(abs(offsets_m).argmin(axis=1)) == {0, 1, 2}
    judge(abs(offsets_m).min(axis=1), on_rows, figures, record_property, rms_m=2)


async def test_px4_comes_down_after_a_quad_chute_although_a_landing_is_stored(sitl, mission_file):
    """Its own return would choose that landing, and hover where it is for good."""
    only_on(sitl, "px4", "only PX4 quad-chutes")
    speed_mps, radius_m = size_of(sitl)
    start_m = 6 * radius_m
    text = f"vehicle: vtol\nspeed: {speed_mps}\n" + line((0, start_m, HEIGHT_M), (0, 2 * start_m, HEIGHT_M))
    async with outing(sitl, vehicle="vtol") as out:
        await out.pilot.upload_landing([(200, start_m, 30), (0, 0.75 * start_m, 0)])
        out.start(mission_file(text))
        await out.on_path()
        await out.pilot.link.command(mavlink.MAV_CMD_DO_VTOL_TRANSITION, mavlink.MAV_VTOL_STATE_MC, 1)
        await out.pilot.until(lambda: not out.pilot.armed, 250)
        assert out.has_told("wing-lost")
        assert abs(out.vehicle.truth.position[2]) < 1


@pytest.mark.parametrize("by_pilot", [True, False])
async def test_px4s_transition_ended_by_the_pilot_is_told_from_a_quad_chute(sitl, mission_file, by_pilot):
    """PX4 takes even a commanded quad-chute for an orderly end there, so its time limit provokes one."""
    only_on(sitl, "px4", "only PX4 has a transition switch")
    text = f"vehicle: vtol\nspeed: {size_of(sitl)[0]}\ntakeoff: 20\n" + line((0, 300, 40), (0, 500, 40))
    parameters = {} if by_pilot else {"VT_TRANS_TIMEOUT": 1.5}
    async with outing(sitl, mission_file(text), vehicle="vtol", parameters=parameters) as out:
        if by_pilot:
            await out.until(lambda: out.has_told("transition") and out.pilot.speed_mps > 2)
            await out.pilot.link.command(mavlink.MAV_CMD_DO_VTOL_TRANSITION, mavlink.MAV_VTOL_STATE_MC)
        await out.ends(*(("taken-over", "gave up the transition") if by_pilot else ("aborted", "quad-chute")))
