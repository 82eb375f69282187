import hashlib
import time
import traceback

import pytest

from offboard.errors import InputError, LinkError
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.framing import Framer
from offboard.mavlink.signing import KEY_VARIABLE, load_key
from tests.mavlink.peer import KEY, ack, connected, position, unconnected


def ticks(from_now_s):
    return int((time.time() + from_now_s - 1_420_070_400) * 100_000)


def reference(key=KEY, from_now_s=0, link_id=0):
    """pymavlink's own signer, as an independent check."""
    codec = mavlink.MAVLink(None, 7, 1)
    codec.signing.secret_key, codec.signing.sign_outgoing = key, True
    codec.signing.timestamp, codec.signing.link_id = ticks(from_now_s), link_id
    return codec


@pytest.mark.parametrize(
    ("content", "key"),
    [
        (KEY.hex() + "\n", KEY),
        ("\ufeff0x" + KEY.hex().upper() + "\r\n", KEY),
        ("grüne Wiese\n", hashlib.sha256("grüne Wiese".encode()).digest()),
    ],
)
def test_the_key_is_hexadecimal_or_a_hashed_passphrase(tmp_path, monkeypatch, content, key):
    (tmp_path / "key").write_text(content, encoding="utf-8")
    monkeypatch.setenv(KEY_VARIABLE, "the file wins")
    assert load_key(tmp_path / "key") == key
    monkeypatch.setenv(KEY_VARIABLE, content)
    assert load_key(None) == key
    monkeypatch.delenv(KEY_VARIABLE)
    assert load_key(None) is None


@pytest.mark.parametrize("content", [None, b"", b"hunter2\nmore", b"hunter2\xff", b"hunter2" * 200])
def test_a_bad_key_file_is_refused_without_showing_the_secret(tmp_path, content):
    file = tmp_path / ("hunter2" if content is None else "key")
    if content is not None:
        file.write_bytes(content)
    with pytest.raises(InputError) as raised:
        load_key(file)
    assert "hunter2" not in "".join(traceback.format_exception(raised.value)).replace(str(tmp_path), "")


def test_an_empty_variable_does_not_mean_an_unsigned_link(monkeypatch):
    monkeypatch.setenv(KEY_VARIABLE, "")
    with pytest.raises(InputError, match="empty"):
        load_key(None)


def test_signatures_agree_with_pymavlink_both_ways():
    ours, theirs = Framer(7, 191, KEY), reference()
    assert theirs.parse_char(ours.pack(position())).get_signed()
    assert len(ours.feed(position().pack(theirs))) == 1


def test_unsigned_foreign_replayed_and_old_frames_are_ignored():
    reader = Framer(7, 191, KEY)
    assert reader.feed(position().pack(reference(from_now_s=-120))) == []
    good = position().pack(reference())
    assert len(reader.feed(good)) == 1
    unsigned, foreign = Framer(7, 1).pack(position()), position().pack(reference(bytes(32), 1))
    from_another_port = position().pack(reference(from_now_s=-5, link_id=1))
    assert reader.feed(unsigned + foreign + good + from_another_port) == []
    assert reader.untrusted_frames == 5


def test_a_wrongly_signed_frame_from_the_future_does_not_lock_the_autopilot_out():
    reader = Framer(7, 191, KEY)
    reader.feed(position().pack(reference(bytes(32), from_now_s=1e6)))
    assert len(reader.feed(position().pack(reference()))) == 1


def test_a_board_whose_clock_is_behind_catches_up():
    ours, theirs = Framer(7, 191, KEY), reference(from_now_s=86_400)
    ours.feed(position().pack(theirs))
    assert theirs.parse_char(ours.pack(position())).get_signed()


async def test_a_signed_link_connects_and_signs_all_it_sends():
    async with connected(KEY) as (link, peer, clock):
        await clock.sleep(2)
        assert link.system_id == 7
        assert peer.got("HEARTBEAT") and peer.framer.untrusted_frames == 0


async def test_an_unsigned_autopilot_is_named_as_such():
    async with unconnected(key=KEY) as (link, _, _):
        with pytest.raises(LinkError, match="same signing key"):
            await link.connect(3)


async def test_a_recording_seconds_old_cannot_open_the_link():
    recorded = []
    async with connected(KEY, on_frame=lambda frame, _: recorded.append(frame)) as (_, peer, clock):
        await clock.sleep(3)
    assert {"HEARTBEAT", "TIMESYNC"} <= {each.get_type() for each in Framer(1, 1).feed(b"".join(recorded))}

    async with unconnected(key=KEY) as (link, peer, _):
        peer.heartbeat = None
        peer.answers["HEARTBEAT"] = lambda _: peer.transport.send(b"".join(recorded)) or []
        with pytest.raises(LinkError, match="replayed"):
            await link.connect(3)


async def test_without_the_key_a_signing_autopilots_silence_is_explained():
    async with unconnected(peer_key=KEY) as (link, peer, _):
        peer.heartbeat.autopilot = mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA
        await link.connect(3)
        with pytest.raises(LinkError, match="give its key"):
            await link.request_stream("ATTITUDE", 10)


async def test_an_autopilot_that_signs_but_has_obeyed_is_not_said_to_need_a_key():
    """PX4 marks its frames as signed even when no key is set."""
    async with unconnected() as (link, peer, _):
        signer = Framer(7, 1, bytes(32))
        peer.framer.pack = signer.pack
        peer.answers["COMMAND_LONG"] = lambda asked: [ack(asked.command)]
        await link.connect(3)
        await link.command(mavlink.MAV_CMD_RUN_PREARM_CHECKS)
        peer.answers["COMMAND_LONG"] = lambda asked: []
        with pytest.raises(LinkError) as silence:
            await link.command(mavlink.MAV_CMD_RUN_PREARM_CHECKS)
        assert "key" not in str(silence.value)
        assert link.latest("HEARTBEAT").get_header().incompat_flags & mavlink.MAVLINK_IFLAG_SIGNED
