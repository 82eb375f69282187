"""With GPS off and simulated motion capture, and with no origin or home to begin with."""

import math

import numpy as np
import pytest

import offboard
from tests.sitl.records import assert_completed, circle_error_m, track

EVERY_PHASE = ("takeoff", "join", "follow", "stop", "finish")
LANDING_M = {
    "px4": 0.3,
    "ardupilot": 0.15,
}  # with SIH's noisy sensors, PX4's own Land wanders by 0.1 m and more


async def test_a_one_metre_circle_in_a_room_ends_where_it_took_off(sitl):
    mission = offboard.load_mission("indoor-circle")
    try:
        summary = await sitl.fly(mission, indoors=True)
    except offboard.VehicleError as refusal:
        if "PX4 1.14" not in str(refusal):
            raise
        pytest.skip("PX4 1.14 would land at the room's zero, and the simulated vehicle stands elsewhere.")
    assert_completed(summary, mission, 0.1)
    assert "landed" in summary.reason
    rows = track(summary, EVERY_PHASE)
    error_m, away_m = circle_error_m(summary, (0, 0, 1.5), 1), math.hypot(rows["east"][-1], rows["north"][-1])
    print(f"{error_m:.3f} m RMS, landed {away_m:.3f} m away, at most {rows['up'].max():.2f} m up")
    assert error_m < 0.1
    assert away_m < LANDING_M[summary.autopilot]
    assert rows["up"].max() < 1.75
    assert np.hypot(rows["east"], rows["north"]).max() < 1.3
