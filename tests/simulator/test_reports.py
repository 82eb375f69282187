from offboard.mavlink.dialect import mavlink
from offboard.mavlink.framing import Framer
from offboard.simulator.reports import REPORTS
from tests.simulator.bench import ALL_FOUR, Bench


def test_every_report_is_packed_as_pymavlink_packs_it():
    kinds = set()
    for craft in ALL_FOUR:
        bench, framer, codec = Bench(*craft).offboard(), Framer(1, 1), mavlink.MAVLink(None, 1, 1)
        for name in REPORTS:
            bench.stream(name, 50)
        for _ in range(30):
            for message in bench.sim.step():
                kinds.add(message.get_type())
                assert framer.pack(message) == message.pack(codec)
                codec.seq = (codec.seq + 1) % 256
    assert kinds == set(REPORTS)


def test_a_setpoint_is_read_as_pymavlink_reads_it():
    for fields in ((7, 1, 2, 8, 0xC07, *range(1, 12)), (0,) * 16):
        data = Framer(3, 191).pack(mavlink.MAVLink_set_position_target_local_ned_message(*fields))
        (ours,), (theirs,) = Framer(1, 1).feed(data), mavlink.MAVLink(None).parse_buffer(data)
        assert (ours.to_dict(), ours.get_srcSystem(), ours.get_srcComponent()) == (theirs.to_dict(), 3, 191)
