"""A sprayer runs where the mission has it run, and nowhere else, by the simulator's truth."""

import asyncio
import contextlib

import numpy as np
import pytest

import offboard
from tests.flight.encounters import told
from tests.flight.programs import vehicle
from tests.flight.rig import AUTOPILOTS, flying
from tests.flight.surveys import HEIGHT_M, HOME, RETURN, TRIGGER, at, do, mission_of, sent

SPRAYER, VIDEO = 216, 2500
FROM_M, TO_M = 15, 95


def row(folder, stops=True, **overrides):
    off = [do(SPRAYER, 0)] if stops else []
    return mission_of(
        folder, at(0, 5), at(0, FROM_M), do(SPRAYER, 1), at(0, TO_M), *off, do(RETURN), **overrides
    )


@contextlib.asynccontextmanager
async def watching(rig, device="sprayer"):
    """Gives the times and true places at which the device is on, as they come."""
    wet = []

    async def watch():
        while True:
            await rig.clock.sleep(0.1)
            if device in rig.simulator.payload:
                wet.append((rig.clock.now(), *rig.simulator.position))

    task = asyncio.create_task(watch())
    try:
        yield wet
    finally:
        task.cancel()


async def in_the_row(rig, north_m=35):
    await rig.until(lambda: rig.simulator.position[1] > north_m)
    assert "sprayer" in rig.simulator.payload


def assert_only_on_the_row(wet):
    _, east, north, up = np.array(wet).T
    assert max(abs(east).max(), abs(up - HEIGHT_M).max()) < 1.5
    assert north.min() > FROM_M - 1.5 and north.max() < TO_M + 1.5


def dry_lengths_m(wet):
    return np.diff(sorted([FROM_M, *(north for _, _, north, _ in wet), TO_M]))


async def test_a_pause_stops_it_and_leaves_no_dry_patch(tmp_path):
    async with flying(tmp_path, "ardupilot", row(tmp_path)) as rig, watching(rig) as wet:
        await in_the_row(rig)
        rig.flight.pause()
        await rig.clock.sleep(4)
        paused_s = rig.clock.now()
        await rig.clock.sleep(10)
        assert wet[-1][0] < paused_s
        rig.flight.resume()
        await rig.ends("completed", "")
    assert_only_on_the_row(wet)
    assert dry_lengths_m(wet).max() < 1.5


@pytest.mark.parametrize("is_known", [True, False])
async def test_it_is_off_on_a_detour_and_on_again_beyond(tmp_path, is_known):
    mast = offboard.load_mission(
        {"obstacles": [{"center": [0, 60], "radius": 2}], "path": row_path()}
    ).place()
    mission = row(tmp_path).with_obstacles(mast.fence.obstacles) if is_known else row(tmp_path)
    async with flying(tmp_path, "px4", mission) as rig, watching(rig) as wet:
        await in_the_row(rig, 20)
        if not is_known:
            rig.flight.set_obstacle("mast", center=(0, 60), radius_m=2)
        await rig.ends("completed", "")
    assert_only_on_the_row(wet)
    assert 10 < dry_lengths_m(wet).max() < 45 and max(north for _, _, north, _ in wet) > TO_M - 1.5


def row_path():
    return {"type": "line", "from": [0, 5, HEIGHT_M], "to": [0, TO_M, HEIGHT_M]}


async def test_it_is_off_while_the_vehicle_waits_for_a_wall(tmp_path):
    async with flying(tmp_path, "px4", row(tmp_path)) as rig, watching(rig) as wet:
        await in_the_row(rig, 20)
        rig.flight.set_obstacle("lorry", center=(0, TO_M), radius_m=25)
        await rig.clock.sleep(25)
        assert told(rig, "blocked") and wet[-1][0] < rig.clock.now() - 5
        rig.flight.remove_obstacle("lorry")
        await rig.ends("completed", "")
    assert dry_lengths_m(wet).max() < 1.5


async def test_it_is_off_while_giving_way_and_the_row_is_taken_up_where_it_was_left(tmp_path):
    async with flying(tmp_path, "ardupilot", row(tmp_path)) as rig, watching(rig) as wet:
        await in_the_row(rig)
        rig.simulator.add_traffic((-150, 75, 6), (10, 0, 0), crewed=False)
        await rig.ends("completed", "")
        assert told(rig, "giving-way")
    assert_only_on_the_row(wet)
    assert dry_lengths_m(wet).max() < 1.5


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
@pytest.mark.parametrize("ending", ["take-over", "return", "hold", "go_to", "end"])
async def test_every_way_of_leaving_the_mission_stops_it(tmp_path, autopilot, ending):
    async with flying(tmp_path, autopilot, row(tmp_path, stops=False)) as rig, watching(rig) as wet:
        await in_the_row(rig)
        if ending == "take-over":
            rig.simulator.set_mode("return")
        elif ending == "go_to":
            await rig.flight.go_to((30, 30, 10), wait=False)
        elif ending == "end":
            await rig.until(lambda: rig.samples[-1].phase == "finish")
        else:
            (rig.flight.hold if ending == "hold" else rig.flight.return_home)()
        await rig.clock.sleep(1.5)
        assert not rig.simulator.payload
        assert [each.parameters[0] for each in sent(rig.simulator, SPRAYER)] == [1, 0]
        assert ending != "take-over" or rig.simulator.mode == "return"
    assert_only_on_the_row(wet)


async def test_a_mover_that_was_given_way_to_in_a_pause_is_let_pass_and_not_flown_round(tmp_path):
    async with flying(tmp_path, "ardupilot", row(tmp_path)) as rig, watching(rig) as wet:
        await in_the_row(rig, 25)
        rig.flight.pause()
        await rig.clock.sleep(6)
        rig.flight.set_obstacle(
            "tractor", center=(-30, rig.simulator.position[1]), radius_m=2, velocity=(3, 0)
        )
        await rig.clock.sleep(9)
        rig.flight.resume()
        await rig.ends("completed", "")
    assert told(rig, "giving-way") and dry_lengths_m(wet).max() < 1.5


async def test_a_stop_that_a_gap_swallowed_is_sent_again(tmp_path):
    async with flying(tmp_path, "ardupilot", row(tmp_path)) as rig:
        await in_the_row(rig)
        rig.radio.cut = True
        await rig.clock.sleep(14)
        rig.radio.cut = False
        await rig.ends("aborted", "went silent")
        assert not rig.simulator.payload and not told(rig, "payload")


async def test_a_vehicle_that_is_not_heard_is_told_to_stop_the_sprayer_soon_and_the_video_at_the_end(
    tmp_path,
):
    mission = mission_of(tmp_path, at(0, 5), do(VIDEO), do(SPRAYER, 1), at(0, TO_M))
    async with flying(tmp_path, "ardupilot", mission) as rig:
        await in_the_row(rig)
        rig.radio.cut_way = "in"
        await rig.clock.sleep(1.8)
        assert rig.simulator.payload == {"video"}
        await rig.clock.sleep(13)
        assert not rig.simulator.payload
        await rig.ends("aborted", "went silent")


async def test_a_stop_that_is_never_confirmed_is_told_of(tmp_path):
    async with flying(tmp_path, "ardupilot", row(tmp_path)) as rig:
        await in_the_row(rig)
        rig.radio.cut = True
        await rig.ends("aborted", "did not come back")
        assert told(rig, "payload") == [
            "The stop of the sprayer was not confirmed, so it may still be on: switch it off"
        ]


async def test_a_fixed_wings_trigger_rests_on_the_circle_of_a_pause(tmp_path):
    items = at(0, 300, 60), at(0, 500, 60), do(TRIGGER, 10), at(0, 1100, 60), do(TRIGGER, 0), at(0, 1300, 60)
    mission = mission_of(tmp_path, *items, vehicle="fixed-wing")
    async with flying(tmp_path, "ardupilot", mission) as rig, watching(rig, "distance trigger") as wet:
        await rig.until(lambda: rig.simulator.position[1] > 700)
        rig.flight.pause()
        await rig.clock.sleep(50)
        rig.flight.resume()
        await rig.until(lambda: rig.simulator.position[1] > 1150)
    _, east, north, _ = np.array(wet).T
    assert abs(east).max() < 5 and np.diff(sorted([500, *north, 1100])).max() < 10


async def test_a_gimbal_is_released_once_nothing_looks_at_its_place(tmp_path):
    orbit = {"type": "circle", "center": [0, 15, 8], "radius": 8, "laps": 0.25}
    async with (
        vehicle(tmp_path, home=HOME) as rig,
        rig.connect({"heading": {"look_at": [50, 0, 0]}}) as drone,
    ):
        await drone.take_off(8)
        await drone.go_to((0, 3, 8))
        assert [each.command for each in rig.simulator.received.commands if each.command in (195, 197)] == [
            195
        ]
        await drone.follow({"speed": 2, "heading": {"look_at": [0, 15, 8]}, "path": orbit}, wait=False)
        await drone.sleep(3)
        assert "gimbal" in rig.simulator.payload
        await drone.go_to((0, 0, 8), heading=90)
        assert not rig.simulator.payload
