import socket

from offboard.mqtt.client import Client


async def test_one_read_brings_every_whole_message_and_a_split_one_follows():
    received = []
    paho = Client(lambda _topic, payload, _retained: received.append(payload), "127.0.0.1")._client
    payloads = [b"%03d" % number for number in range(100)]
    packets = b"".join(b"\x30\x06\x00\x01t" + payload for payload in payloads)  # PUBLISH, to the topic "t"
    paho._sock, broker = socket.socketpair()
    with paho._sock, broker:
        paho._sock.setblocking(False)
        broker.sendall(packets[:-2])
        assert (paho.loop_read(), received) == (0, payloads[:-1])
        assert (paho.loop_read(), received) == (0, payloads[:-1])
        broker.sendall(packets[-2:])
        assert (paho.loop_read(), received) == (0, payloads)
    paho._sock = None
