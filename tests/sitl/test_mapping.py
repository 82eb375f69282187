"""A field's boundary and a camera, flown. The truth judges the coverage, with none of the product's code."""

import contextlib
import csv
import math

import numpy as np
import pytest

import offboard
from offboard.api.links import transport_for
from offboard.clock import WallClock
from offboard.geodesy import GeoPoint
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.framing import Framer
from offboard.simulator.radio import ImpairedTransport
from tests.sitl.pilot import outing
from tests.sitl.test_payloads import equipped

HOME = GeoPoint(46.5, 7.5, 400.0)
METRES_A_DEGREE = np.array([111_195 * math.cos(math.radians(HOME.lat_deg)), 111_195])
FIELD = np.array([(10, 20), (70, 30), (62, 58), (5, 52)])  # It is convex, and goes anticlockwise.
WIDTH, LENGTH = 13.2 / 8.8, 8.8 / 8.8  # of a picture, from a metre up
FORWARD, SIDE, VIEWS = 0.75, 0.6, 4 * 2
REPORTS = "CAMERA_FEEDBACK", "CAMERA_IMAGE_CAPTURED"
MISSION = f"""\
speed: 6
finish: hold
camera: {{sensor_mm: [13.2, 8.8], focal_mm: 8.8, pixels: [5472, 3648]}}
path: {{type: area, file: field.kml, up: 30, overlap: {{forward: {FORWARD}, side: {SIDE}}}}}
"""


def on_earth(east_m, north_m, up_m=0.0):
    lon_deg, lat_deg = np.array([east_m, north_m]) / METRES_A_DEGREE + HOME[1::-1]
    return GeoPoint(float(lat_deg), float(lon_deg), HOME.amsl_m + up_m)


def survey(folder):
    corners = " ".join("{1},{0}".format(*on_earth(*each)) for each in (*FIELD, FIELD[0]))
    ring = f"<outerBoundaryIs><LinearRing><coordinates>{corners}</coordinates></LinearRing></outerBoundaryIs>"
    (folder / "field.kml").write_text(f"<kml><Placemark><Polygon>{ring}</Polygon></Placemark></kml>")
    (folder / "survey.yaml").write_text(MISSION)
    return offboard.load_mission(folder / "survey.yaml")


@contextlib.asynccontextmanager
async def photographing(sitl, mission, card, start=(0, 0, 0)):
    """`card` gains the true east, north, up and heading of each photo that a ground station hears of."""
    async with outing(sitl, home=on_earth(*start), camera=True) as out:
        heard, truth = set(), out.vehicle.truth

        def note(report):
            number = report.img_idx if report.get_type() == "CAMERA_FEEDBACK" else report.image_index + 1
            if number and number not in heard:
                heard.add(number)
                card.append((*np.add(truth.position, start), truth.heading_deg))

        for name in REPORTS:
            out.pilot.link.subscribe(name, note)
        out.start(mission)
        yield out


def rows_of(summary):
    with (summary.run_folder / "photos.csv").open(newline="") as file:
        return [{name: float(cell or "nan") for name, cell in row.items()} for row in csv.DictReader(file)]


def turned(x, y, angle_deg):
    """In axes that are turned by this angle, from x towards y."""
    sin, cos = math.sin(math.radians(angle_deg)), math.cos(math.radians(angle_deg))
    return x * cos + y * sin, y * cos - x * sin


def views_of_the_field(card, tilts_deg):
    """In how many photos each point of a half-metre grid is, with the camera rolled and pitched so."""
    points = np.mgrid[0:80:0.5, 0:80:0.5].reshape(2, -1).T
    for start, end in zip(FIELD, np.roll(FIELD, -1, axis=0), strict=True):
        east, north = end - start
        points = points[(points - start) @ (-north, east) >= 0]
    views = np.zeros(len(points), int)
    for (east_m, north_m, up_m, heading_deg), (roll_deg, pitch_deg) in zip(card, tilts_deg, strict=True):
        ahead, right = turned(points[:, 1] - north_m, points[:, 0] - east_m, heading_deg)
        down, ahead = turned(up_m, ahead, pitch_deg)
        right, down = turned(right, down, roll_deg)
        views += (abs(ahead) <= LENGTH * down / 2) & (abs(right) <= WIDTH * down / 2)
    return views


def assert_mapped(summary, card):
    rows = rows_of(summary)
    assert [row["index"] for row in rows] == list(range(1, len(card) + 1))
    views = views_of_the_field(card, [(0, 0)] * len(card))
    leaning = views_of_the_field(card, [(row["roll"], row["pitch"]) for row in rows])
    listed = (np.array([(row["lon"], row["lat"]) for row in rows]) - HOME[1::-1]) * METRES_A_DEGREE
    off_m = np.linalg.norm(listed - np.array(card)[:, :2], axis=1).max()
    tilt_deg = max(math.hypot(row["roll"], row["pitch"]) for row in rows)
    print(
        f"{len(card)} photos, listed within {off_m:.2f} m of the truth and tilted by up to {tilt_deg:.0f}°; "
        f"each place is in at least {views.min()} from a gimbal, and {leaning.min()} from a fixed camera"
    )
    assert off_m < 2.5  # One photo is 7 m from the next.
    assert views.min() >= VIEWS
    assert (
        leaning.min() >= VIEWS * 3 / 4
    )  # A fixed camera leans with the vehicle, and so misses a photo at an edge.
    assert (summary.photos, summary.photos_counted, summary.coverage_holes) == (len(card), True, 0)


async def test_a_boundary_and_a_camera_give_photos_with_no_hole(sitl, tmp_path):
    card = []
    async with photographing(sitl, survey(tmp_path), card) as out:
        summary = await out.ends("completed", "flown to its end")
    assert_mapped(summary, card)
    assert [
        event for event in out.events if event.name in ("action", "photos") and event.severity != "info"
    ] == []


async def test_a_pause_in_a_row_leaves_no_hole(sitl, tmp_path):
    card = []
    async with photographing(sitl, survey(tmp_path), card) as out:
        for photos in 6, 21:
            await out.until(lambda: len(card) >= photos)  # noqa: B023
            await out.vehicle.sleep(0.5)
            out.flight.pause()
            await out.vehicle.sleep(8)
            out.flight.resume()
        summary = await out.ends("completed", "flown to its end")
    assert_mapped(summary, card)


async def test_a_survey_resumed_after_a_restart_elsewhere_has_no_hole(sitl, tmp_path):
    card = []
    async with photographing(sitl, survey(tmp_path), card) as out:
        await out.until(lambda: len(card) >= 20)
        await out.pilot.select("hold")
        first = await out.ends("taken-over", "chose")
    assert (first.photos, first.coverage_holes > 0) == (len(card), True)
    async with photographing(sitl, offboard.load_rest(first.run_folder), card, (-20, 30, -4)) as out:
        summary = await out.ends("completed", "flown to its end")
    assert_mapped(summary, card)


class Forgetful(ImpairedTransport):
    """A link that loses the next `to_lose` reports of a photo."""

    to_lose = 0

    async def open(self, receive):
        framer, ids = Framer(0, 0), {getattr(mavlink, f"MAVLINK_MSG_ID_{name}") for name in REPORTS}

        def sift(data):
            for frame in framer.split(data):
                if self.to_lose and frame.message_id in ids:
                    self.to_lose -= 1
                else:
                    receive(frame.raw)

        await super().open(sift)


async def test_a_programs_photos_are_listed_with_the_gimbals_angles_though_reports_are_lost(sitl):
    if sitl.is_gazebo:
        pytest.skip("Gazebo's x500 has no gimbal.")
    async with equipped(sitl) as vehicle:
        async with vehicle.connect() as drone:  # This one is not the next run's.
            await drone.take_photo()
        flight = vehicle.flight("circle")
        radio = Forgetful(transport_for(flight.connect, "pymavlink"), flight.clock or WallClock())
        async with offboard.connect(radio, clock=flight.clock, out=flight.out, report=False) as drone:
            await drone.take_off(8)
            for north_m, to_lose, pitch_deg in (0, 1, -40), (5, 0, -40), (10, 0, -20), (15, 1, -20):
                radio.to_lose = to_lose
                await drone.go_to((0, north_m, 8))
                await drone.point_gimbal(pitch_deg=pitch_deg)
                await drone.sleep(1)
                await drone.take_photo()
                await drone.sleep(0.5)
            await drone.land()
    rows = rows_of(drone.summary)
    print([[row[name] for name in ("roll", "pitch", "yaw", "confirmed")] for row in rows])
    assert [row["north"] for row in rows] == pytest.approx([0, 5, 10, 15], abs=1)
    assert [row["pitch"] for row in rows] == pytest.approx([50, 50, 70, 70], abs=5)
    assert (rows[-1]["confirmed"], drone.summary.photos_counted) == (1, True)
