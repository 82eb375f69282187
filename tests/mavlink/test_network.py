import asyncio
import contextlib
import socket
import sys

import pytest

from offboard.clock import WallClock
from offboard.errors import LinkError
from offboard.mavlink.framing import Framer
from offboard.mavlink.link import Link
from offboard.mavlink.urls import make_transport
from tests.mavlink.peer import Peer, ack, heartbeat, position, setpoint, until


@pytest.fixture
async def opened():
    """Opens transports that collect what they receive in `.got`, and closes them afterwards."""
    with contextlib.ExitStack() as stack:

        async def open_url(url):
            transport = stack.enter_context(contextlib.closing(make_transport(url)))
            transport.got = bytearray()
            await transport.open(transport.got.extend)
            return transport

        yield open_url


def udp_socket(port=0):
    udp = socket.socket(type=socket.SOCK_DGRAM)
    udp.bind(("127.0.0.1", port))
    udp.setblocking(False)
    return udp


@pytest.mark.parametrize(("theirs", "ours"), [("udpin", "udpout"), ("tcpin", "tcpout")])
async def test_a_command_crosses_the_network(theirs, ours):
    async with Peer(make_transport(f"{theirs}://127.0.0.1:0"), WallClock()) as peer:
        peer.answers["HEARTBEAT"] = lambda _: [heartbeat()]
        peer.answers["COMMAND_LONG"] = lambda asked: [ack(asked.command, 4)]
        link = Link(make_transport(f"{ours}://localhost:{peer.transport.port}"), WallClock())
        with contextlib.closing(link):
            await link.connect(20)
            assert await link.command(400, 1, timeout_s=5) == 4


@pytest.mark.parametrize("scheme", ["udpin", "tcpin"])
async def test_a_busy_port_is_named(opened, scheme):
    first = await opened(f"{scheme}://127.0.0.1:0")
    with pytest.raises(LinkError, match=f"{first.port}.*Another program"):
        await opened(f"{scheme}://127.0.0.1:{first.port}")


async def test_a_refused_connection_is_named(opened):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        with pytest.raises(LinkError, match="Nothing listens there"):
            await opened(f"tcpout://127.0.0.1:{not_listening.getsockname()[1]}")


async def test_a_second_udp_sender_is_neither_heard_nor_answered_but_a_reboot_is():
    transport = make_transport("udpin://127.0.0.1:0")
    with contextlib.closing(Link(transport, WallClock())) as link, udp_socket() as second:
        norths = []
        link.subscribe("LOCAL_POSITION_NED", lambda message: norths.append(message.x))
        connecting = asyncio.create_task(link.connect(20))
        await until(lambda: transport.port)
        address = "127.0.0.1", transport.port
        with udp_socket() as autopilot:
            autopilot_port = autopilot.getsockname()[1]
            autopilot.sendto(Framer(7, 1).pack(heartbeat()), address)
            await connecting
        with udp_socket(autopilot_port) as rebooted:
            rebooted.sendto(Framer(7, 1).pack(position(north=1)), address)
            second.sendto(Framer(7, 1).pack(heartbeat()) + Framer(7, 1).pack(position(north=2)), address)
            rebooted.sendto(Framer(7, 1).pack(position(north=3)), address)
            await until(lambda: 3 in norths)
            link.send(setpoint())
            assert await asyncio.wait_for(asyncio.get_running_loop().sock_recv(rebooted, 300), 20)
        assert norths == [1, 3]
        with pytest.raises(BlockingIOError):
            second.recv(300)


async def test_tcp_reconnects_without_sending_what_it_missed(opened):
    server = await opened("tcpin://127.0.0.1:0")
    client = await opened(f"tcpout://127.0.0.1:{server.port}")
    client.send(b"before")
    await until(lambda: server.got)
    server.close()
    await until(lambda: client._wire is None)
    client.send(b"missed")
    server = await opened(f"tcpin://127.0.0.1:{server.port}")
    await until(lambda: client._wire)
    client.send(b"after")
    await until(lambda: server.got)
    assert server.got == b"after"
    for end in client, server:
        assert end._wire.get_extra_info("socket").getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)


async def test_a_second_tcp_client_cannot_displace_the_kept_one(opened):
    server = await opened("tcpin://127.0.0.1:0")
    first = await opened(f"tcpout://127.0.0.1:{server.port}")
    await until(lambda: server._wire)
    server.keep_peer()
    reader, writer = await asyncio.open_connection("127.0.0.1", server.port)
    with contextlib.closing(writer):
        assert await asyncio.wait_for(reader.read(), 20) == b""
    server.send(b"still yours")
    await until(lambda: first.got == b"still yours")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells how much a socket has yet to send")
async def test_a_stalled_tcp_peer_gets_no_backlog_from_us(opened):
    with socket.socket() as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        listener.bind(("127.0.0.1", 0))
        listener.listen()
        client = await opened(f"tcpout://127.0.0.1:{listener.getsockname()[1]}")
        with listener.accept()[0] as stalled:
            for _ in range(2000):
                client.send(b"s" * 65, perishable=True)
            client.close()
            stalled.settimeout(20)
            received = await asyncio.to_thread(b"".join, iter(lambda: stalled.recv(65536), b""))
    assert 0 < len(received) < 8192  # no more than its own receive buffer took
