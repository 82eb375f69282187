"""MAVProxy and other ground stations ask ArduPilot for their own slow streams, every few seconds."""

from offboard.mavlink.dialect import mavlink
from tests.flight.encounters import flying, told


async def test_rates_that_are_overwritten_before_the_inspection_are_asked_for_again():
    path = {"type": "route", "points": [[0, 2, 5], [0, 12, 5]]}
    async with flying("ardupilot", {"finish": "hold", "path": path}) as rig:
        await rig.until(lambda: told(rig, "connected"))
        request = mavlink.MAVLink_request_data_stream_message(1, 1, mavlink.MAV_DATA_STREAM_ALL, 4, 1)
        rig.radio.send(request.pack(mavlink.MAVLink(None, 255, 190)))
        await rig.ends("completed", "flown to its end")
        assert not [text for text in told(rig, "doctor") if "Position arrives" in text]
