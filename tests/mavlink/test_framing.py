import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymavlink.generator.mavcrc import x25crc

from offboard.mavlink.dialect import mavlink
from offboard.mavlink.framing import Frame, Framer
from tests.mavlink.peer import KEY, heartbeat, position

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=200)
# Markers and zeros make false headers likely, which uniform bytes seldom would.
noise = st.lists(st.sampled_from([0xFD, 0xFE, 0, 1, 32, 255]) | st.integers(0, 255), max_size=40).map(bytes)


def frames(count, key=None):
    sender = Framer(7, 1, key)
    return [sender.pack(position(index)) for index in range(count)]


def read(data, piece, key=None):
    reader = Framer(1, 191, key)
    return [frame.raw for at in range(0, len(data), piece) for frame in reader.split(data[at : at + piece])]


def test_pymavlink_reads_our_frames_and_the_sequence_wraps():
    messages = mavlink.MAVLink(None).parse_buffer(b"".join(frames(258)))
    assert [message.get_seq() for message in messages] == [*range(256), 0, 1]
    assert (messages[5].time_boot_ms, messages[5].get_srcSystem(), messages[5].get_msgbuf()[0]) == (
        5,
        7,
        0xFD,
    )


def test_mavlink_1_is_read():
    (message,) = Framer(1, 191).feed(heartbeat().pack(mavlink.MAVLink(None, 3, 1), force_mavlink1=True))
    assert (message.get_type(), message.get_srcSystem()) == ("HEARTBEAT", 3)


def test_a_false_header_neither_loses_nor_delays_the_frame_after_it():
    (good,) = frames(1)
    assert read(bytes([0xFD, 255, 0, 0, 0, 1, 1, 32, 0, 0]) + good, piece=1) == [good]


def test_a_message_newer_than_the_dialect_is_kept_for_the_log_but_not_decoded():
    body = bytes([2, 0, 0, 0, 1, 1, 0x34, 0xAB, 0, 5, 6])
    frame = b"\xfd" + body + x25crc(body + b"\x63").crc.to_bytes(2, "little")
    assert read(frame, piece=3) == [frame]
    assert Framer(1, 191).feed(frame) == []
    assert read(frame[:-1] + bytes([frame[-1] ^ 1]), piece=3) == []


def test_a_frame_inside_a_download_is_not_mistaken_for_a_live_one():
    (inner,) = frames(1)
    outer = Framer(7, 1).pack(mavlink.MAVLink_log_data_message(1, 0, 90, list(inner.ljust(90, b"x"))))
    assert read(outer, piece=1) == [outer]


@pytest.mark.parametrize("key", [None, KEY], ids=["unsigned", "signed"])
def test_a_damaged_or_cut_frame_costs_only_itself(key):
    chance = random.Random(1)
    sent, stream, whole = frames(600, key), b"", []
    for frame in sent:
        at = chance.randrange(1, len(frame) - 1)
        if (luck := chance.random()) < 0.15:
            stream += frame[:at]
        elif luck < 0.3:
            stream += frame[:at] + bytes([frame[at] ^ 1 << chance.randrange(8)]) + frame[at + 1 :]
        else:
            stream += frame
            whole.append(frame)
    assert read(stream, piece=17, key=key) == whole


@seeded
@given(st.lists(noise, min_size=1, max_size=6), st.integers(1, 64), st.sampled_from([None, KEY]))
def test_every_good_frame_survives_any_noise_between_frames(gaps, piece, key):
    good = frames(len(gaps) + 8, key)  # the last few outlast the longest frame that noise can claim
    stream = b"".join(gap + frame for gap, frame in zip([*gaps, *[b""] * 8], good, strict=True))
    assert [frame for frame in read(stream, piece, key) if frame in good] == good


@seeded
@given(st.lists(noise | st.binary(max_size=400), max_size=10))
def test_arbitrary_bytes_never_crash_it_pile_up_or_pass_for_signed(pieces):
    plain, signed = Framer(1, 191), Framer(1, 191, KEY)
    for piece in pieces:
        plain.feed(piece)
        assert signed.feed(piece) == []
        assert len(plain._unread) < 280


def test_every_message_type_decodes_whatever_its_payload_holds():
    chance, reader = random.Random(2), Framer(1, 191)
    for number, kind in mavlink.mavlink_map.items():
        for length in (0, chance.randrange(256), 255):
            body = bytes([length, 0, 0, 0, 1, 1, *number.to_bytes(3, "little")]) + chance.randbytes(length)
            checksum = x25crc(body + bytes([kind.crc_extra])).crc.to_bytes(2, "little")
            assert [message.get_type() for message in reader.feed(b"\xfd" + body + checksum)] == [
                kind.msgname
            ]


def test_every_message_decodes_as_pymavlink_decodes_it():
    chance = random.Random(1)
    for number, kind in mavlink.mavlink_map.items():
        size = chance.randint(1, kind.unpacker.size)  # the rest are zeros, which the wire leaves out
        body = bytes(
            [size, 0, 0, 9, 7, 1, *number.to_bytes(3, "little"), *chance.choices(range(1, 120), k=size)]
        )
        raw = b"\xfd" + body + mavlink.x25crc(body + bytes([kind.crc_extra])).crc.to_bytes(2, "little")
        ours, theirs = Frame(raw, number, 7, 1, 9).decode(), mavlink.MAVLink(None).decode(bytearray(raw))
        assert ours.to_dict() == theirs.to_dict()
        assert (vars(ours.get_header()), ours.get_msgbuf()) == (vars(theirs.get_header()), raw)


@pytest.mark.parametrize("key", [None, KEY], ids=["unsigned", "signed"])
def test_fields_cross_in_their_order_on_the_wire_without_the_zeros_at_their_end(key):
    fields = (9, 1.0, 2.0, 3.0, 4.0, 0.0, 0.0)
    raw = Framer(7, 1, key).pack_fields(mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED, fields)
    (frame,) = Framer(1, 191, key).split(raw)
    assert (frame.fields(), len(frame.payload)) == (fields, 20)
    assert frame.decode().to_dict() == mavlink.MAVLink_local_position_ned_message(*fields).to_dict()
