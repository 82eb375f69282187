"""A GeoPoint is a tuple of three numbers, but no point in metres."""

import pytest

import offboard
from offboard import GeoPoint


def test_a_geopoint_in_a_mission_is_not_read_as_metres():
    with pytest.raises(offboard.InputError, match=r"path.center.*above sea level"):
        offboard.load_mission({"path": {"type": "circle", "center": GeoPoint(46.5, 7.5, 400), "radius": 20}})
    mission = {"path": {"type": "line", "from": [0, 0, 5], "to": [0, 9, 5]}, "origin": GeoPoint(46.5, 7.5)}
    assert offboard.load_mission(mission).planned_home[:2] == (46.5, 7.5)
