"""A multicopter sets off from a hover in a straight line, by the truth, while its nose turns."""

import offboard
from tests.sitl.test_limits import told


async def test_its_first_leg_is_straight(sitl):
    """Gazebo's x500 stands facing east, and the others north."""
    end = (0, 30) if sitl.is_gazebo else (30, 0)
    path = {"type": "route", "points": [[0, 0, 4], [*end, 4]]}
    summary = await sitl.fly(offboard.load_mission({"speed": 5, "finish": "hold", "path": path}))
    assert summary.outcome == "completed", summary.reason
    # It is judged from where it set off, since the estimate's own offset is not ours to mend.
    places = [complex(*state.position[:2]) / complex(*end) * 30 for state in sitl.truth.track]
    start = max(index for index, place in enumerate(places) if place.real < places[-1].real - 29.5)
    first_half = [place for place in places[start:] if place.real < 15]
    assert max(abs(place.imag - places[start].imag) for place in first_half) < 0.4
    assert "Slowing to" not in told(summary)
