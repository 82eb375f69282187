"""Going on after gaps, after a restart somewhere else, and after a landing, judged by the simulation's truth."""

import contextlib
import math
import re
from itertools import pairwise

import numpy as np
import pytest

import offboard
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mavlink.dialect import mavlink
from tests.flight import surveys
from tests.flight.surveys import HOME, PHOTO, ROWS, SERVO, photos_at, survey, worst_gap_m
from tests.sitl.missions import airframes, line
from tests.sitl.pilot import outing
from tests.sitl.test_faults import MISSIONS

MAP = AzimuthalEquidistant(HOME)
# ArduPilot 4.7-dev resets the camera's type at boot, unless a servo triggers it.
CAMERA = {"px4": {"TRIG_MODE": 4, "TRIG_INTERFACE": 3}, "ardupilot": {"CAM1_TYPE": 1, "SERVO11_FUNCTION": 10}}
TRUTH = {"px4": "HIL_STATE_QUATERNION", "ardupilot": "SIM_STATE"}


class Witness:
    """Where the vehicle, our payload commands and the camera's own photos were, from the first home."""

    def __init__(self, home=HOME):
        self.track, self.photos, self.commands, self._sea_m = [], [], [], home.amsl_m

    async def watch(self, out, is_built_in):
        link, name = out.pilot.link, TRUTH[out.vehicle.autopilot]
        if is_built_in:
            simulator = out.vehicle.simulator
            east, north = MAP.to_local(*out.vehicle.setup.home[:2])
            home = np.array((east, north, out.vehicle.setup.home.amsl_m - self._sea_m))
            assert await link.request_stream("LOCAL_POSITION_NED", 50)
            link.subscribe(
                "LOCAL_POSITION_NED", lambda _: self.track.append(tuple(home + simulator.position))
            )
        else:
            is_true = await link.request_stream(name, 20)
            link.subscribe(name if is_true else "GLOBAL_POSITION_INT", self._on_place)
        for name in "CAMERA_FEEDBACK", "CAMERA_IMAGE_CAPTURED":
            link.subscribe(name, lambda _: self.photos.append(self.track[-1]))
        await out.pilot.until(lambda: self.track)

    def start(self, out, mission, **options):
        out.start(mission, **options)
        out.tap(lambda sent: out.flight.connect.cut or self.commands.append((sent.command, self.track[-1])))

    def places_of(self, command):
        return [place for each, place in self.commands if each == command]

    def is_near(self, *place, within_m=1.5):
        return math.dist(self.track[-1][:2], place) < within_m

    def _on_place(self, message):
        if message.get_type() == "SIM_STATE":
            lat, lon, amsl_m = message.lat_int, message.lon_int, message.alt
        else:
            lat, lon, amsl_m = message.lat, message.lon, message.alt / 1000
        self.track.append((*MAP.to_local(lat / 1e7, lon / 1e7), amsl_m - self._sea_m))


@contextlib.asynccontextmanager
async def witnessed(sitl, witness, mission, home=HOME, **setup):
    camera = {} if sitl.is_built_in else CAMERA[sitl.autopilot]
    async with outing(sitl, home=home, parameters=camera, **setup) as out:
        await witness.watch(out, sitl.is_built_in)
        witness.start(out, mission)
        yield out


def assert_covered(sitl, witness):
    # The estimate's height is the barometer's, which is not the truth's to a metre.
    level = [(east, north, 0.0) for east, north, up in witness.track if abs(up - surveys.HEIGHT_M) < 2]
    gap_m, counts = worst_gap_m(level, height_m=0.0), photos_at(witness.places_of(PHOTO))
    spacings_m = [
        max(
            np.diff(sorted([start[0], end[0], *(e for e, n, _ in witness.photos if abs(n - start[1]) < 1.5)]))
        )
        for start, end in ROWS
    ]
    print(f"worst gap {gap_m:.2f} m; single photos {counts}; widest spacing {max(spacings_m):.1f} m")
    assert gap_m < 1
    assert min(counts) >= 1
    assert max(spacings_m) < 8 + 1.5


async def test_a_survey_with_five_gaps_completes(sitl, tmp_path):
    """In real time: a flight's clock cannot follow a faster simulation while it hears nothing."""
    witness = Witness()
    async with witnessed(sitl, witness, survey(tmp_path), speedup=1) as out:
        for place in (5, 10), (18.5, 10), (36, 10), (32, 20), (15, 20):
            await out.until(lambda: witness.is_near(*place, within_m=1))  # noqa: B023
            out.flight.connect.cut = True
            await out.vehicle.sleep(0.7)
            out.flight.connect.cut = False
        await out.ends("completed", "flown to its end")
    assert sum(event.name == "picked-up" for event in out.events) >= 5
    assert_covered(sitl, witness)


@airframes
async def test_the_flight_goes_on_after_a_long_gap(sitl, mission_file, airframe):
    timeout = {"COM_OF_LOSS_T": 5.0} if sitl.autopilot == "px4" else {}
    async with outing(sitl, mission_file(MISSIONS[airframe]), vehicle=airframe, parameters=timeout) as out:
        await out.on_path()
        await out.vehicle.sleep(4)
        out.flight.connect.cut = True
        await out.vehicle.sleep(3.5 if timeout else 7)  # ArduPlane keeps its bank for 3 s
        out.flight.connect.cut = False
        await out.until(lambda: out.has_told("picked-up"))
        await out.vehicle.sleep(1)
        await out.on_path()
        await out.vehicle.sleep(8)
        assert (out.samples[-1].phase, abs(out.samples[-1].d_h) < 3) == ("follow", True)


async def test_the_pilots_next_switch_resumes_the_mission(sitl, mission_file, tmp_path):
    witness = Witness()
    async with witnessed(sitl, witness, mission_file(line((0, 0, 6), (0, 3, 6)))) as out:
        await out.ends("completed", "flown to its end")
        witness.start(out, survey(tmp_path), wait_for_pilot=True)
        for place in (25, 10), (22, 20), None:
            await out.until(lambda: out.samples and out.samples[-1].phase in ("takeoff", "pause"))
            await out.vehicle.sleep(6)
            await out.pilot.select("offboard")
            if place:
                await out.until(lambda: witness.is_near(*place) and out.samples[-1].phase == "follow")  # noqa: B023
                await out.pilot.select("hold")
        await out.ends("completed", "flown to its end")
    assert photos_at(witness.places_of(PHOTO))[0] == 1
    assert_covered(sitl, witness)


async def test_a_survey_is_resumed_after_a_restart_60_m_away(sitl, tmp_path):
    witness = Witness()
    async with witnessed(sitl, witness, survey(tmp_path)) as out:
        await out.until(lambda: witness.is_near(25, 10))
        await out.pilot.select("hold")
        first = await out.ends("taken-over", "chose")
    # What the vehicle flew while it stopped must not count as covered.
    witness.track = [place for place in witness.track if place[0] < 27]
    witness.photos = [place for place in witness.photos if place[0] < 27]
    elsewhere = GeoPoint(*MAP.to_geo(-36, 48), HOME.amsl_m - 5)
    async with witnessed(sitl, witness, offboard.load_rest(first.run_folder), elsewhere) as out:
        await out.on_path()
        assert 12 < witness.track[-1][0] < 26
        await out.ends("completed", "flown to its end")
    assert_covered(sitl, witness)


async def test_a_fixed_wing_is_resumed_after_a_restart(sitl):
    home = HOME._replace(amsl_m=0.0)
    rows = ((0, 300), (-500, 300)), ((-500, 450), (0, 450))
    points = [
        {"lat": lat, "lon": lon, "alt": 55} for row in rows for lat, lon in (MAP.to_geo(*p) for p in row)
    ]
    mission = {
        "vehicle": "fixed-wing",
        "speed": 18,
        "finish": "hold",
        "path": {"type": "route", "points": points},
    }
    witness = Witness(home)
    async with witnessed(sitl, witness, offboard.load_mission(mission), home, vehicle="fixed-wing") as out:
        await out.on_path()
        await out.until(lambda: witness.is_near(-300, 300, within_m=10))
        await out.pilot.select("hold")
        first = await out.ends("taken-over", "chose")
    elsewhere, before = GeoPoint(*MAP.to_geo(60, 0), 0.0), len(witness.track)
    async with witnessed(
        sitl, witness, offboard.load_rest(first.run_folder), elsewhere, vehicle="fixed-wing"
    ) as out:
        await out.on_path()
        assert -310 < witness.track[-1][0] < -240
        await out.ends("completed", "flown to its end")
    gap_m = worst_gap_m(witness.track[before:], (((-280, 300), rows[0][1]), rows[1]), 55, spare_m=20)
    print(f"worst gap {gap_m:.2f} m")
    assert gap_m < 6


def delivery(folder):
    on_ground = surveys.do(SERVO, 9, 1900), surveys.do(surveys.DELAY, 5)
    again = (
        surveys.do(surveys.TAKEOFF, 0, 0, 0, 0, 0, 0, 5),
        surveys.at(15, 15, 5),
        surveys.do(surveys.RETURN),
    )
    return surveys.mission_of(
        folder, surveys.at(0, 15), surveys.at(0, 15, 0, surveys.LAND), *on_ground, *again
    )


async def test_landing_and_taking_off_again(sitl, tmp_path):
    witness = Witness()
    async with witnessed(sitl, witness, delivery(tmp_path)) as out:
        await out.ends("completed", "has landed")
    release_m, home_m = math.dist(witness.places_of(SERVO)[0], (0, 15, 0)), math.hypot(*witness.track[-1][:2])
    print(f"released {release_m:.2f} m from its place; landed {home_m:.2f} m from the first home")
    assert max(release_m, home_m) < 1.5
    assert min(math.dist(place, (15, 15, 5)) for place in witness.track) < 2
    assert sum(a[2] < 3 <= b[2] for a, b in pairwise(witness.track)) == 2


@pytest.mark.parametrize("hand", ["mode", "disarm"])
async def test_a_pilot_on_the_ground_is_not_overruled(sitl, tmp_path, hand):
    witness = Witness()
    async with witnessed(sitl, witness, delivery(tmp_path)) as out:
        await out.until(lambda: out.has_told("landing"))
        if hand == "mode":
            await out.until(lambda: out.has_told("landed"))
            await out.pilot.select("return")
        else:
            await out.until(lambda: out.vehicle.truth.position[2] < 0.1)
            await out.pilot.link.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 0, 21196)
        await out.pilot.until(out.task.done, 30)
        await out.vehicle.sleep(8)
        summary = out.task.result()
        print(summary.reason)
        # On a shared link the request for a mode shows before the mode does.
        assert re.search(
            "chose|for a mode" if hand == "mode" else "disarm", summary.reason.rpartition(";")[0]
        )
        assert (summary.outcome != "completed", out.pilot.armed) == (True, False)
    assert len(witness.places_of(mavlink.MAV_CMD_COMPONENT_ARM_DISARM)) == 1
