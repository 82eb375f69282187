import asyncio
import contextlib
import os
import tty
from types import SimpleNamespace

import pytest

from offboard.clock import WallClock
from offboard.errors import LinkError
from offboard.mavlink import serial_port
from offboard.mavlink.framing import Framer
from offboard.mavlink.link import Link
from offboard.mavlink.urls import make_transport
from tests.mavlink.peer import heartbeat, position, setpoint, until


class Cable:
    """A pseudo-terminal under a name that outlives it, as a USB adapter's does."""

    def __init__(self, name):
        self.name = name
        self.plug()

    def plug(self):
        self.far_end, self._near_end = os.openpty()
        tty.setraw(self._near_end)
        os.set_blocking(self.far_end, False)
        self.name.symlink_to(os.ttyname(self._near_end))

    def unplug(self):
        self.name.unlink()
        os.close(self.far_end)
        os.close(self._near_end)

    def read(self, most):
        try:
            return os.read(self.far_end, most)
        except BlockingIOError:
            return b""


@pytest.fixture
def cable(tmp_path):
    cable = Cable(tmp_path / "ttyUSB0")
    yield cable
    cable.unplug()


@pytest.fixture
async def port(cable):
    with contextlib.closing(make_transport(f"{cable.name},19200")) as port:
        port.got = bytearray()
        await port.open(port.got.extend)
        yield port


@pytest.fixture
def line_time(monkeypatch):
    time = SimpleNamespace(now_s=0.0)
    monkeypatch.setattr(serial_port, "time", SimpleNamespace(monotonic=lambda: time.now_s))
    return time


async def test_setpoints_beyond_the_baud_rate_are_dropped_and_commands_still_pass(cable, port, line_time):
    sender, reader, ages_ms, commands = Framer(7, 191), Framer(7, 1), [], 0
    waiting = bytearray()
    for now_ms in range(0, 4000, 10):  # 6,500 bytes a second, into a line that carries 1,920
        line_time.now_s = now_ms / 1000
        port.send(sender.pack(setpoint(now_ms)), perishable=True)
        if now_ms % 1000 == 500:
            port.send(sender.pack(heartbeat()))
        # A pseudo-terminal hands bytes over a little later, so wait for a marker that follows them.
        os.write(cable._near_end, b"MARK")
        await until(lambda: waiting.extend(cable.read(4096)) or waiting.endswith(b"MARK"))
        del waiting[-4:]
        carried = (now_ms + 10) * 1920 // 1000 - now_ms * 1920 // 1000
        for message in reader.feed(bytes(waiting[:carried])):
            if message.get_type() == "HEARTBEAT":
                commands += 1
            else:
                ages_ms.append(now_ms - message.time_boot_ms)
        del waiting[:carried]
    assert commands == 4
    assert len(ages_ms) > 110  # the line is kept full
    assert max(ages_ms) <= 70  # its own 34 ms on the wire, and a wait of 30


async def test_a_port_that_takes_nothing_neither_blocks_nor_queues(cable, port, line_time):
    for _ in range(3000):
        line_time.now_s += 1
        port.send(b"s" * 65)
    assert port._wire.get_write_buffer_size() < 65


async def test_line_noise_costs_no_good_frame(cable):
    autopilot, times_ms = Framer(7, 1), []
    transport = make_transport(f"serial://{cable.name}:57600")
    with contextlib.closing(Link(transport, WallClock())) as link:
        link.subscribe("LOCAL_POSITION_NED", lambda message: times_ms.append(message.time_boot_ms))
        connecting = asyncio.create_task(link.connect(20))
        await until(lambda: transport._wire)
        os.write(cable.far_end, b"\xfd\xff\x00" + autopilot.pack(heartbeat()))
        await connecting
        for index in range(20):
            os.write(
                cable.far_end, b"\xfd\xf0\x00\x00\x01\x07\x01\x20\x00\x00" + autopilot.pack(position(index))
            )
        await until(lambda: len(times_ms) == 20)
    assert times_ms == list(range(20))
    assert transport.bytes_per_second == 5760


async def test_an_unplugged_port_is_reopened_with_nothing_left_over(cable, port):
    cable.unplug()
    port.send(b"while unplugging")
    await until(lambda: port._wire is None)
    port.send(b"while unplugged")
    await asyncio.sleep(0.3)  # long enough for one attempt to fail
    cable.plug()
    await until(lambda: port._wire)
    port.send(b"fresh")
    os.write(cable.far_end, b"back")
    sent = bytearray()
    await until(lambda: sent.extend(cable.read(100)) or (sent and port.got))
    assert (sent, port.got) == (b"fresh", b"back")


async def test_a_missing_busy_or_false_port_says_so(cable, port, tmp_path):
    (tmp_path / "notes").touch()
    causes = {"absent": "Check the cable", "ttyUSB0": "Another program", "notes": "not a serial port"}
    for name, cause in causes.items():
        with pytest.raises(LinkError, match=cause):
            await make_transport(f"{tmp_path / name},57600").open(print)
