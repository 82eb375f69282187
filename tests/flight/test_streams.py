"""Clearing a narrow line, against a port that shares out its data rate as PX4's does."""

from types import SimpleNamespace

from offboard.autopilots.px4 import Px4Multicopter
from offboard.clock import SteppedClock
from offboard.flight.preflight.streams import POSITION, Streams
from offboard.mavlink.dialect import MESSAGE_CLASSES

IDS = {name: kind.id for name, kind in MESSAGE_CLASSES.items()} | {"ESC_INFO": 290, "ESC_STATUS": 291}
SIZES = {kind.id: 12 + kind.unpacker.size for kind in MESSAGE_CLASSES.values()} | {290: 174, 291: 207}
SIZES[IDS["OBSTACLE_DISTANCE"]] = 0  # PX4 keeps no room for it until there is one to send
UNSENT = (290, 291, IDS["OBSTACLE_DISTANCE"], IDS["STATUSTEXT"])


class ThrottledPort:
    """The larger streams of PX4's onboard mode, within its default half of 57600 baud."""

    signed = False
    transport = SimpleNamespace(bytes_per_second=5760)

    def __init__(self):
        fast = {"HIGHRES_IMU": 50, "ATTITUDE_QUATERNION": 50, "STATUSTEXT": 20}
        slow = ("ALTITUDE", "ATTITUDE_TARGET", "DISTANCE_SENSOR", "VFR_HUD", "ESC_INFO", "ESC_STATUS")
        self.set_hz = {IDS[name]: hz for name, hz in (fast | dict.fromkeys(slow, 10)).items()}

    def subscribe(self, *_):
        """Nothing is delivered: only rates are read."""

    subscribe_frames = on_neighbour = on_text = require_answers = subscribe

    async def request_stream(self, name_or_id, rate_hz):
        self.set_hz[IDS.get(name_or_id, name_or_id)] = rate_hz

    def rates_hz(self):
        share = 2880 / sum(SIZES[each] * hz for each, hz in self.set_hz.items())
        sent = {each: hz * share for each, hz in self.set_hz.items() if each not in UNSENT}
        return sent | {IDS["PING"]: 1.0}  # which is never slowed

    def rate_hz(self, name):
        return self.rates_hz()[IDS[name]]


async def test_streams_that_px4_has_slowed_or_never_sends_make_room_too():
    port = ThrottledPort()
    async with SteppedClock() as clock:
        await Streams(Px4Multicopter(port, clock), position_hz=50).start()
    assert port.rate_hz(POSITION) > 18
    assert clock.now() <= 6
