"""The nose, by the heading that the autopilot reports."""

import numpy as np

from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mavlink.dialect import mavlink
from tests.sitl.records import circle_error_m, messages, track

CIRCLE = "speed: 5\nfinish: hold\npath: {type: circle, center: [0, 20, 6], radius: 20, laps: 1.5}\n"
NOISE_M = {"px4": 0.1, "ardupilot": 0.005}  # between two flights of the same circle


async def test_a_circle_is_flown_as_well_looking_at_its_centre(sitl, mission_file):
    nose_first = await sitl.fly(mission_file(CIRCLE))
    looking = await sitl.fly(mission_file(CIRCLE + "heading: {look_at: [0, 20, 2]}\n"))
    assert (nose_first.outcome, looking.outcome) == ("completed", "completed"), looking.reason
    rows = track(looking)
    bearing_deg = np.degrees(np.arctan2(-rows["east"], 20 - rows["north"]))
    off_deg = np.abs((rows["heading"] - bearing_deg + 180) % 360 - 180).max()
    usual_m, error_m = (circle_error_m(each, (0, 20, 6), 20) for each in (nose_first, looking))
    print(f"the nose is within {off_deg:.1f}°; {error_m:.3f} m RMS, and nose first {usual_m:.3f}")
    assert off_deg < 5
    assert error_m < 1.5 * max(usual_m, NOISE_M[looking.autopilot])

    log = [message for _, message in messages(looking.run_folder)]
    roi = next(m for m in log if m.get_type() == "COMMAND_INT")
    home = [m for m in log if m.get_type() == "HOME_POSITION"][-1]
    place = AzimuthalEquidistant(GeoPoint(home.latitude / 1e7, home.longitude / 1e7)).to_local(
        roi.x / 1e7, roi.y / 1e7
    )
    assert (roi.command, roi.frame) == (mavlink.MAV_CMD_DO_SET_ROI_LOCATION, mavlink.MAV_FRAME_GLOBAL)
    assert np.allclose((*place, roi.z - home.altitude / 1000), (0, 20, 2), atol=0.7)
    answers = {m.result for m in log if m.get_type() == "COMMAND_ACK" and m.command == roi.command}
    assert answers == {mavlink.MAV_RESULT_ACCEPTED}
