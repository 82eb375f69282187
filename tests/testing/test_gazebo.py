"""Gazebo's world and PX4's two layouts, with no Gazebo. tests/sitl/test_gazebo.py flies the real one."""

import os
from xml.etree.ElementTree import parse

import pytest
from geographiclib.geodesic import Geodesic

import offboard
from offboard.errors import InputError
from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.testing.gazebo import prepare_gazebo
from offboard.testing.target import parse_targets
from offboard.testing.vehicle import Setup, Unsupported
from tests.testing.fakes import program

WORLD = """<sdf version="1.9"><world name="field">
  <physics><max_step_size>0.004</max_step_size><real_time_factor>1</real_time_factor></physics>
  <wind><linear_velocity>2 1 0</linear_velocity></wind>
  <spherical_coordinates><latitude_deg>10</latitude_deg><longitude_deg>20</longitude_deg></spherical_coordinates>
</world></sdf>"""
SYSTEMS = '<plugin name="gz::sim::systems::Physics"/><plugin name="gz::sim::systems::Magnetometer"/>'
HOME = GeoPoint(-35.36, 149.16, 584)


def install(prefix, shared):
    (shared / "models/x500").mkdir(parents=True)
    (shared / "worlds").mkdir()
    (shared / "server.config").write_text(f"<server_config><plugins>{SYSTEMS}</plugins></server_config>")
    (shared / "worlds/default.sdf").write_text(WORLD.replace("2 1 0", "0 0 0"))
    (shared / "worlds/breezy.sdf").write_text(WORLD)
    program(prefix / "bin/px4-gz_bridge", "")
    return program(prefix / "bin/px4", "")


@pytest.fixture
def px4(tmp_path, monkeypatch):
    """As its package installs it."""
    monkeypatch.setenv("PATH", str(program(tmp_path / "path/gz", "").parent))
    return install(tmp_path / "opt", tmp_path / "opt/share/gz")


def world_of(px4, setup, tmp_path):
    programs, parameters = prepare_gazebo(px4, setup, tmp_path)
    return parse(tmp_path / "world.sdf").find("world"), programs, parameters


def numbers(element, path):
    return [float(word) for word in element.findtext(path).split()]


def test_the_world_has_the_vehicle_at_home_in_its_wind(px4, tmp_path):
    setup = Setup(vehicle="fixed-wing", home=HOME, wind=offboard.Wind((5, -2, 0)), speedup=3, gui=True)
    world, programs, parameters = world_of(px4, setup, tmp_path)
    assert world.findtext("include/uri") == f"file://{tmp_path}/opt/share/gz/models/rc_cessna"
    assert numbers(world, "wind/linear_velocity") == [5, -2, 0]
    assert numbers(world, "physics/real_time_factor") + numbers(world, "physics/max_step_size") == [3, 0.004]
    place = [
        numbers(world, f"spherical_coordinates/{name}")[0]
        for name in ("latitude_deg", "longitude_deg", "elevation")
    ]
    assert place == list(HOME)
    assert (parameters["ASPD_PRIMARY"], programs.others) == (0, [["gz", "sim", "-g"]])


def test_px4s_own_compass_stands_in_for_gazebos(px4, tmp_path):
    (tmp_path / "mine.sdf").write_text(WORLD.replace("<wind>", f"{SYSTEMS}<wind>"))
    world, programs, parameters = world_of(px4, Setup(world=str(tmp_path / "mine.sdf")), tmp_path)
    for systems in world, parse(programs.environment["GZ_SIM_SERVER_CONFIG_PATH"]):
        assert [plugin.get("name") for plugin in systems.iter("plugin")] == ["gz::sim::systems::Physics"]
    assert parameters["SENS_EN_MAGSIM"] == 1


def test_a_named_world_keeps_its_own_place_and_wind(px4, tmp_path):
    world, programs, parameters = world_of(px4, Setup(world="breezy"), tmp_path)
    assert numbers(world, "wind/linear_velocity") + numbers(world, "spherical_coordinates/latitude_deg") == [
        2,
        1,
        0,
        10,
    ]
    assert ("ASPD_PRIMARY" in parameters, programs.others) == (False, [])
    assert (
        programs.environment["GZ_PARTITION"]
        != world_of(px4, Setup(), tmp_path)[1].environment["GZ_PARTITION"]
    )


def test_a_build_is_found_by_the_script_that_it_wrote(px4, tmp_path):
    built = install(tmp_path / "src/build/sitl", tmp_path / "src/Tools/gz")
    (script := tmp_path / "src/build/sitl/rootfs/gz_env.sh").parent.mkdir()
    script.write_text(
        "".join(
            f"export PX4_GZ_{name.upper()}={tmp_path}/src/Tools/gz/{name}\n" for name in ("models", "worlds")
        )
    )
    with script.open("a") as more:
        more.write(f"export PX4_GZ_SERVER_CONFIG={tmp_path}/src/Tools/gz/server.config\n")
    world, programs, _ = world_of(built, Setup(), tmp_path)
    assert world.findtext("include/uri").endswith("src/Tools/gz/models/x500")
    assert f"{tmp_path}/src/Tools/gz/models" in programs.environment["GZ_SIM_RESOURCE_PATH"].split(os.pathsep)


def test_obstacles_stand_where_the_mission_has_them_on_the_earth(px4, tmp_path):
    mission = offboard.load_mission(
        {
            "path": {"type": "line", "from": [0, 0, 10], "to": [0, 50, 10]},
            "obstacles": [
                {"center": [600, 800], "radius": 2, "top": 30},
                {"points": [[20, 0], [30, 0], [30, 10]], "top": 12},
            ],
        }
    )
    (target,) = parse_targets(f"gazebo:{px4}")
    mast, shed = world_of(px4, target.setup_for(mission, HOME), tmp_path)[0].findall("model/link/collision")
    east, north, up, *_ = numbers(mast, "pose")
    line = Geodesic.WGS84.Inverse(*HOME[:2], *AzimuthalEquidistant(HOME).to_geo(600, 800))
    assert abs(complex(east, north)) == pytest.approx(line["s12"], abs=0.1)
    assert abs(line["s12"] - 1000) > 0.4
    assert [up, *numbers(mast, "geometry/cylinder/length"), *numbers(mast, "geometry/cylinder/radius")] == [
        15,
        30,
        2,
    ]
    easts = [float(point.text.split()[0]) for point in shed.findall("geometry/polyline/point")]
    assert (min(easts), max(easts), *numbers(shed, "geometry/polyline/height")) == pytest.approx(
        (20, 30, 12), abs=0.2
    )


@pytest.mark.parametrize(
    ("missing", "cure"),
    [
        ("path/gz", "Install Gazebo Harmonic"),
        ("opt/bin/px4", "no PX4 at .* px4-gazebo package"),
        ("opt/bin/px4-gz_bridge", "built without Gazebo"),
        ("opt/share/gz/models", "git submodule update"),
    ],
)
def test_what_is_missing_is_named_with_what_to_install(px4, tmp_path, missing, cure):
    (tmp_path / missing).rename(tmp_path / "gone")
    with pytest.raises(InputError, match=cure):
        parse_targets(f"gazebo:{px4}")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (None, "no world .* breezy, default"),
        ("<sdf>\n<world>", "line 2"),
        ("<sdf><model/></sdf>", "has no <world>"),
        (WORLD.replace("2 1 0", "strong"), "wind/linear_velocity.*'strong'"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><sdf/>', "not plain XML"),
    ],
)
def test_a_bad_world_is_refused(px4, tmp_path, text, cause):
    if text:
        (tmp_path / "mine.sdf").write_text(text)
    with pytest.raises(InputError, match=cause):
        world_of(px4, Setup(world=str(tmp_path / "mine.sdf")), tmp_path)


def test_other_targets_have_no_world():
    with pytest.raises(Unsupported, match="Only Gazebo"):
        parse_targets("built-in")[0].launch(Setup(world="windy"))
