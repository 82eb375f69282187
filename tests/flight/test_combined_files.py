"""One mission of an imported plan, a map's obstacles, a boundary, terrain and a camera."""

import math
import shutil

import pytest

import offboard
from offboard.cli.main import main
from offboard.geodesy import GeoPoint
from tests.flight.rig import flying
from tests.flight.surveys import PHOTO, TRIGGER, sent
from tests.readers.folders import CAMERA, Folder, box, feature, kml, lon_lat, placemark
from tests.readers.helpers import item, waypoint, wpl
from tests.readers.hills import write_hgt

HOME = GeoPoint(47, 8, 500)
MAST = (0, 35)


def combined(folder):
    """The plan's line runs through a mast, which is lower than it but for the slope that it stands on."""
    tile = write_hgt(folder.path, HOME, lambda east, north: north / 5 + 0 * east)
    plan = wpl(
        item(22, height=20),
        item(178, 1, 8),
        waypoint(0.1, 0),
        waypoint(0.55, 0),
        (PHOTO, 2, [0, 0, 0, 0, 1, 0, 0]),
        home=HOME,
    )
    return folder.load(
        terrain=tile.name,
        camera=CAMERA,
        finish="hold",
        obstacles=[
            {"file": folder.write("mast.geojson", feature("Point", lon_lat(*MAST), height=15, radius=1))}
        ],
        path=[
            folder.flown("out.waypoints", plan),
            {
                "type": "area",
                "file": folder.write("field.kml", kml(placemark("Polygon", box(20, 70, 50, 80)))),
                "up": 25,
                "heights": "above-terrain",
                "overlap": {"forward": 0.6, "side": 0.2},
            },
        ],
    )


def from_mast_m(track):
    """Its top is 15 m above ground that is 7 m above home."""
    return min(math.hypot(max(math.dist(at[:2], MAST) - 1, 0), max(at[2] - 22, 0)) for at in track)


async def test_it_is_resumed_and_reported_elsewhere_after_its_files_are_gone(tmp_path):
    site = Folder(tmp_path / "site")
    site.path.mkdir()
    async with flying(tmp_path, "ardupilot", combined(site)) as rig:
        await rig.until(lambda: rig.truth and rig.truth[-1][1] > 15)
        rig.simulator.set_mode("position")
        run = shutil.move((await rig.summary()).run_folder, tmp_path / "moved")
    shutil.rmtree(site.path)

    async with flying(tmp_path, "ardupilot", offboard.load_rest(run)) as rig:
        await rig.ends("completed", "flown to its end")
    assert 2.7 < from_mast_m(rig.truth) < 6
    assert [each.position[:2] for each in sent(rig.simulator, PHOTO)] == [pytest.approx((0, 61), abs=3)]
    starts = [each.position for each in sent(rig.simulator, TRIGGER) if each.parameters[0]]
    assert starts
    assert [up - north / 5 for _, north, up in starts] == pytest.approx([25] * len(starts), abs=2)
    assert main(["report", str(run)]) == 0


async def test_a_resume_never_reads_the_files_as_they_are_now(tmp_path):
    site = Folder(tmp_path)
    name = site.write("out.waypoints", wpl(waypoint(0.1, 0, 8), waypoint(0.5, 0, 8), home=HOME))
    async with flying(tmp_path, "px4", site.load(path={"type": "file", "name": str(tmp_path / name)})) as rig:
        await rig.on_path(1)
        rig.simulator.set_mode("position")
        run = (await rig.summary()).run_folder
    site.write(name, wpl(waypoint(0.1, 0, 8), waypoint(0.5, 0, 90), home=HOME))
    assert offboard.load_rest(run).place().shapes[0].waypoints[-1].position[2] == 8
    (tmp_path / name).unlink()
    assert main(["check", str(site.mission), "--resume", str(run)]) == 0

    copies = run / "named-files.zip"
    copies.write_bytes(copies.read_bytes().replace(b"47.0005", b"47.0009"))
    with pytest.raises(offboard.InputError, match="are damaged"):
        offboard.load_rest(run)
    copies.unlink()
    with pytest.raises(offboard.InputError, match="no copy of it"):
        offboard.load_rest(run)
