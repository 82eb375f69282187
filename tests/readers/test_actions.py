"""The `do` of a route's points."""

import math

import pytest

import offboard
from offboard.mission.switches import takes_photos, triggers_by_distance

ROUTE = """\
path:
  type: route
  points:
    - [0, 0, 30]
    - east: 0
      north: 200
      up: 30
      {keys}
    - [0, 400, 30]
"""


def points_of(tmp_path, keys, **overrides):
    (file := tmp_path / "mission.yaml").write_text(ROUTE.format(keys=keys))
    return offboard.load_mission(file, offboard.Overrides(**overrides)).place().shapes[0].waypoints[1:-1]


@pytest.mark.parametrize(
    ("do", "command", "parameters"),
    [
        ("photo", 2000, (0, 0, 1)),
        ("[Photo]", 2000, (0, 0, 1)),
        ("{gimbal: -45, yaw: 30}", 1000, (-45, 30, math.nan, math.nan, 12)),
        ("[{servo: 9.0, pwm: '1900'}]", 183, (9, 1900)),
        ("[{gripper: open}]", 211, (1, 0)),
        ("[{gripper: Close}]", 211, (1, 1)),
        ("[{command: MAV_CMD_DO_SPRAYER, parameters: [1]}]", 216, (1,)),
        ("[{command: 187, parameters: [null, 0.5]}]", 187, (math.nan, 0.5)),
    ],
)
def test_each_action(tmp_path, do, command, parameters):
    ((action,),) = (point.actions for point in points_of(tmp_path, f"do: {do}"))
    assert action.command == command
    assert action.parameters == pytest.approx((*parameters, *[0] * 7)[:7], nan_ok=True)


@pytest.mark.parametrize(
    ("do", "words"),
    [
        ("[foto]", "must be photo, {gimbal: PITCH}"),
        ("[{gimbal: -90, servo: 9}]", "unknown key 'servo'"),
        ("[{gimbal: down}]", "'gimbal' must be a finite number"),
        ("[{gimbal: 270}]", "at most 180"),
        ("[{servo: 9}]", "needs the key 'pwm'"),
        ("[{servo: 9.5, pwm: 1500}]", "whole number"),
        ("[{servo: 9, pwm: 1.9}]", "at least 500"),
        ("[{gripper: true}]", "use one of: open, close"),
        ("[{command: 176}]", "176 is not a camera, gimbal or payload command"),
        ("[{command: DO_SPRAYR}]", "did you mean 'do_sprayer'"),
        ("[{command: 216, parameters: [1, 2, 3, 4, 5, 6, 7, 8]}]", "more than 7"),
        ("[[photo]]", "must be photo"),
        (f"[{'photo, ' * 17}]", "more than 16"),
    ],
)
def test_a_fault_names_its_place(tmp_path, do, words):
    with pytest.raises(offboard.InputError, match=r"line [58]") as refusal:
        points_of(tmp_path, f"do: {do}")
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("vehicle", "parts"),
    [
        ("multicopter", [(0, [2000, 1000]), (1.5, [2000, 2000, 1000]), (0.5, [2000])]),
        ("fixed-wing", [(0, [2000, 1000, 2000, 2000, 1000, 2000])]),
    ],
)
def test_a_multicopter_stops_while_its_gimbal_turns_for_a_photo(tmp_path, vehicle, parts):
    points = points_of(
        tmp_path, "do: [photo, {gimbal: -90}, photo, photo, {gimbal: -60}, photo]", vehicle=vehicle
    )
    assert [(point.hold_s, [each.command for each in point.actions]) for point in points] == parts


def test_where_it_lands_a_load_is_let_go_on_the_ground(tmp_path):
    (point,) = points_of(tmp_path, "land: 5\n      do: {gripper: open}")
    assert (point.actions, [each.command for each in point.touchdown.actions]) == ((), [211])


@pytest.mark.parametrize("keys", [{}, {"photo_every": 10}])
def test_a_route_with_photo_every_is_known_to_need_the_distance_trigger(keys):
    route = {"type": "route", "points": [[0, 0, 30], [0, 200, 30]], **keys}
    mission = offboard.load_mission({"path": route}).place()
    assert triggers_by_distance(mission) == takes_photos(mission) == bool(keys)
