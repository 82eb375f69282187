from offboard.clock import WallClock
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.transport import memory_pair
from offboard.testing.firmware import px4_environment
from offboard.testing.late_wind import wind_after_takeoff
from offboard.testing.vehicle import Setup
from offboard.wind import Wind
from tests.mavlink.peer import Peer, ack, heartbeat, until

WIND = Wind((4, 0, 0))


def height(time_s, metres):
    return mavlink.MAVLink_global_position_int_message(time_s * 1000, 0, 0, 0, metres * 1000, 0, 0, 0, 0)


async def test_px4s_aeroplane_starts_calm_and_its_wind_rises_once_it_flies():
    assert "PX4_PARAM_SIH_WIND_E" not in px4_environment(Setup(vehicle="fixed-wing", wind=WIND))
    ours, theirs = memory_pair()
    async with Peer(theirs, WallClock()) as px4:
        px4.heartbeat = heartbeat(base_mode=mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
        px4.answers["COMMAND_LONG"] = lambda asked: [ack(asked.command)]
        async with wind_after_takeoff(ours, WIND):
            px4.send(
                height(1, 0), height(2, 5), height(10, 11), height(12, 15), height(20, 9), height(60, 30)
            )
            await until(lambda: px4.got("PARAM_SET"))
    assert [sent.param_value for sent in px4.got("PARAM_SET") if sent.param_id == "SIH_WIND_E"] == [-1, -4]
