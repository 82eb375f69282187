import pytest

from offboard.mavlink.dialect import mavlink
from tests.simulator.bench import ALL_FOUR, Bench

RALLY = mavlink.MAV_MISSION_TYPE_RALLY


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_rally_points_are_downloaded_apart_from_the_mission(autopilot):
    bench = Bench(autopilot)
    bench.sim.store_rally([(0, 111.2, 20), (50, 0, 0)])
    counts = [bench.send(mavlink.MAVLink_mission_request_list_message(1, 1, kind))[0] for kind in (0, RALLY)]
    assert [(each.mission_type, each.count) for each in counts] == [(0, 0), (RALLY, 2)]
    (item,) = bench.send(mavlink.MAVLink_mission_request_int_message(1, 1, 0, RALLY))
    assert (item.mission_type, item.command, item.z) == (RALLY, mavlink.MAV_CMD_NAV_RALLY_POINT, 20)
    assert item.x / 1e7 == pytest.approx(bench.sim.home.lat_deg + 0.001, abs=1e-5)


def returning(kind, rally, north_m, **parameters):
    bench = Bench(*kind, parameters=parameters).take_off()
    bench.sim.store_rally([rally])
    bench.sim.body.place = 1j * north_m
    bench.sim.set_mode("land" if kind[1] == "multicopter" else "hold")  # which takes up the new place
    bench.run(0.1)
    bench.mode("return")
    return bench


@pytest.mark.parametrize(
    ("autopilot", "rally", "parameters", "lands_at"),
    [
        ("px4", (20, 60, 0), {}, 20 + 60j),
        ("px4", (70, 60, 0), {}, 0),
        ("px4", (70, 60, 0), {"RTL_TYPE": 1}, 70 + 60j),
        ("px4", (0, 8, 0), {}, 0),
        ("ardupilot", (20, 60, 0), {}, 20 + 60j),
        ("ardupilot", (70, 60, 0), {}, 0),
        ("ardupilot", (70, 60, 0), {"RALLY_INCL_HOME": 0}, 70 + 60j),
        ("ardupilot", (20, 60, 0), {"RALLY_LIMIT_KM": 0.01}, 0),
        ("ardupilot", (30, 60, 0), {"FENCE_ENABLE": 1, "FENCE_RADIUS": 65.0}, 0),
    ],
)
def test_where_a_multicopters_return_lands(autopilot, rally, parameters, lands_at):
    bench = returning((autopilot, "multicopter"), rally, 60, **parameters)
    bench.until(lambda: not bench.sim.armed, 150)
    assert abs(bench.place - lands_at) < 1.5


@pytest.mark.parametrize(("kind", "height_m"), [(ALL_FOUR[1], 160), (ALL_FOUR[3], 60)])
def test_a_fixed_wing_circles_a_rally_point_although_home_is_nearer(kind, height_m):
    bench = returning(kind, (600, 0, 60), 100)
    bench.run(110)
    assert abs(bench.place - 600) < 130
    assert bench.sim.position[2] == pytest.approx(height_m, abs=5)
