"""Where a flight's ground comes from: a model, the autopilot, or the run that it resumes."""

import math
import threading

import numpy as np
import pytest

import offboard
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.readers.terrain import ground as ground_module
from offboard.readers.terrain.srtm import Tile
from tests.flight.programs import vehicle
from tests.flight.rig import flying
from tests.readers.hills import write_hgt

HOME = GeoPoint(47.4, 8.55, 500.0)
ORIGIN = {"lat": HOME.lat_deg, "lon": HOME.lon_deg}


def slope(east, _):
    return 0.1 * east


def hill(east, north):
    """Only the way home from the far end of `CORNER` crosses it."""
    return 80.0 * (math.hypot(east - 1500, north - 1100) < 250)


def route(*points, **settings):
    return {
        "origin": ORIGIN,
        "speed": 12,
        "finish": "hold",
        "path": {"type": "route", "points": points},
        **settings,
    }


LEVEL = route([0, 10, 20], [300, 10, 20])
DRAPED = LEVEL | {"heights": "above-terrain"}
CORNER = route([0, 10, 30], [2000, 0, 30], [2000, 1500, 30], [2050, 0, 30])


def on(ground, home=HOME, **more):
    return {"simulator": {"home": home, "ground": ground, **more}}


def checks(rig):
    return rig.simulator.received.counts["TERRAIN_CHECK"]


async def refusal(rig):
    with pytest.raises(offboard.InputError) as caught:
        await rig.summary()
    assert not any(event.name == "armed" for event in rig.events)
    return str(caught.value)


async def armed_at_s(rig):
    await rig.until(lambda: rig.simulator.armed or rig.task.done())
    assert not rig.task.done(), rig.task.result()
    return rig.clock.now()


async def test_an_ordinary_path_into_the_autopilot_s_ground_is_refused(tmp_path):
    async with flying(tmp_path, "ardupilot", LEVEL, **on(slope)) as rig:
        assert "the autopilot's terrain" in await refusal(rig)
    assert not rig.simulator.received.counts["TERRAIN_DATA"]


async def test_ground_that_nobody_knows_of_is_hit_and_that_is_a_crash(tmp_path):
    async with flying(tmp_path, "px4", LEVEL, **on(slope)) as rig:
        rig.may_crash = True
        await rig.until(lambda: rig.simulator.crashed)
        assert rig.simulator.position[0] == pytest.approx(200, abs=5)
    assert checks(rig) == 0


@pytest.mark.parametrize(
    ("autopilot", "site"),
    [("px4", on(slope)), ("ardupilot", on(None)), ("ardupilot", on(slope, parameters={"TERRAIN_ENABLE": 0}))],
)
async def test_heights_above_unknown_terrain_are_refused_before_arming(tmp_path, autopilot, site):
    async with flying(tmp_path, autopilot, DRAPED, **site) as rig:
        assert "the autopilot has no terrain" in await refusal(rig)


async def test_heights_above_terrain_are_flown_from_the_autopilot_s_over_a_bad_radio(tmp_path):
    radio = {"loss": 0.1, "delay_s": 0.05, "bytes_per_second": 5760}
    async with flying(tmp_path, "ardupilot", DRAPED, radio=radio, **on(slope)) as rig:
        await rig.ends("completed", "flown to its end")
    flown = np.array([each for each in rig.truth if each[0] > 20])
    assert flown[:, 2] - 0.1 * flown[:, 0] == pytest.approx(20, abs=2)


async def test_a_gap_in_the_autopilot_s_terrain_stops_only_a_path_that_follows_it(tmp_path):
    site = on(lambda east, _: 0.0 if east < 180 else math.nan)
    async with flying(tmp_path, "ardupilot", DRAPED, **site) as rig:
        assert "the autopilot gave no terrain for 47.400" in await refusal(rig)
    async with flying(tmp_path, "ardupilot", LEVEL, **site) as rig:
        await armed_at_s(rig)
    assert any("% of the terrain along the path" in event.text for event in rig.events)


async def test_a_vehicle_with_no_data_is_asked_once(tmp_path):
    async with flying(tmp_path, "ardupilot", LEVEL, **on(None)) as rig:
        await armed_at_s(rig)
    assert checks(rig) == 1


async def test_a_slow_link_delays_the_start_by_a_bounded_time(tmp_path):
    starts_s = []
    for ground in None, lambda *_: 0.0:
        site, radio = (
            on(ground, parameters={"TERRAIN_SPACING": 10}),
            {"delay_s": 0.06, "bytes_per_second": 5760},
        )
        async with flying(tmp_path, "ardupilot", CORNER, radio=radio, **site) as rig:
            starts_s.append(await armed_at_s(rig))
    assert 15 < starts_s[1] - starts_s[0] < 24
    assert any("The autopilot gave only" in event.text for event in rig.events)


async def test_the_autopilot_is_asked_about_the_ways_home_too(tmp_path):
    async with flying(tmp_path, "ardupilot", CORNER, **on(hill)) as rig:
        await armed_at_s(rig)
    assert any("return would meet the ground" in event.text for event in rig.events)


@pytest.mark.parametrize("source", ["settings", "the autopilot"])
async def test_a_program_knows_the_ground(tmp_path, source):
    settings = {"terrain": str(write_hgt(tmp_path, HOME, slope))} if source == "settings" else {}
    async with (
        vehicle(tmp_path, "px4" if settings else "ardupilot", home=HOME, ground=slope) as rig,
        rig.connect({"speed": 12, **settings}) as drone,
    ):
        await drone.take_off(10)
        with pytest.raises(offboard.CommandRefused, match="ground"):
            await drone.go_to((900, 0, 50))
        await drone.follow(route([0, 10, 10], [150, 10, 10], heights="above-terrain"))
        assert rig.simulator.position[2] == pytest.approx(25, abs=1.5)


async def test_the_autopilot_is_asked_about_a_program_s_far_path_and_as_the_vehicle_moves(tmp_path):
    def far_hill(east, _):
        return 60.0 * (1350 < east < 1550)

    async with (
        vehicle(tmp_path, "ardupilot", home=HOME, ground=far_hill) as rig,
        rig.connect({"speed": 12}) as drone,
    ):
        await drone.take_off(10)
        with pytest.raises(offboard.CommandRefused, match="the autopilot's terrain"):
            await drone.follow(route([0, 10, 10], [1500, 10, 10]))
        await drone.go_to((600, 500, 10))
        with pytest.raises(offboard.CommandRefused, match="ground"):
            await drone.go_to((1450, 700, 10))


@pytest.mark.parametrize("rise", [0.03, -0.03])
async def test_a_simulated_aeroplane_takes_off_along_a_slope(tmp_path, rise):
    mission = route([0, 600, 80], [0, 900, 80], vehicle="fixed-wing", speed=15)
    async with flying(tmp_path, "px4", mission, **on(lambda _, north: rise * north)) as rig:
        await rig.until(lambda: rig.simulator.above_ground_m > 15)


async def test_a_program_that_knows_no_ground_is_refused_a_path_above_it(tmp_path):
    async with vehicle(tmp_path, home=HOME) as rig, rig.connect() as drone:
        await drone.take_off(3)
        with pytest.raises(offboard.CommandRefused, match="this flight knows none"):
            await drone.follow(DRAPED)


@pytest.mark.parametrize("source", ["a file that is gone", "the autopilot"])
async def test_a_resumed_run_has_the_same_ground_whatever_the_gps_says(tmp_path, source):
    tile, autopilot = write_hgt(tmp_path, HOME, slope), "ardupilot" if source == "the autopilot" else "px4"
    mission = DRAPED | ({"terrain": tile.name} if autopilot == "px4" else {})
    async with flying(tmp_path, autopilot, mission, **on(slope)) as rig:
        await rig.until(lambda: rig.simulator.position[0] > 100)
        rig.simulator.set_mode("position")
        rest = (await rig.summary()).run_folder
    tile.unlink()
    # The new home is truly 15 m higher than the first, and its GPS says 27 m.
    home = GeoPoint(*AzimuthalEquidistant(HOME).to_geo(150, -20), 527.0)
    async with flying(tmp_path, autopilot, offboard.load_rest(rest), **on(slope, home)) as rig:
        await rig.ends("completed", "flown to its end")
        assert rig.simulator.position[0] == pytest.approx(150, abs=2)
        assert rig.simulator.above_ground_m == pytest.approx(20, abs=1.5)


async def test_a_mission_in_metres_is_simulated_in_the_middle_of_its_model(tmp_path):
    mission = {key: value for key, value in DRAPED.items() if key != "origin"}
    middle = GeoPoint(47.5, 8.5)
    flight = offboard.Flight(
        mission | {"terrain": str(write_hgt(tmp_path, middle, slope))}, speedup=math.inf, records=False
    )
    assert (await flight.run()).outcome == "completed"
    assert flight.plan.mission.origin == pytest.approx((*middle[:2], 500), abs=0.3)
    assert flight.plan.mission.terrain.under_m(300, 10) == pytest.approx(30, abs=1)


async def test_no_tick_reads_the_disk(tmp_path, monkeypatch):
    """The squares are made small and few, so that the flight leaves all that was read before it."""
    for name, value in ("_WIDEST_M", 100.0), ("_KEPT_BYTES", 0), ("NEAR_M", 400.0):
        monkeypatch.setattr(ground_module, name, value)
    threads, window = [], Tile.window
    monkeypatch.setattr(
        Tile, "window", lambda *each: threads.append(threading.current_thread()) or window(*each)
    )
    mission = route(
        [0, 10, 20], [700, 10, 20], terrain=str(write_hgt(tmp_path, HOME, lambda east, _: 0 * east))
    )
    async with flying(tmp_path, "px4", mission) as rig:
        await rig.on_path()
        threads.clear()
        await rig.ends("completed", "flown to its end")
    assert threads
    assert threading.main_thread() not in threads
