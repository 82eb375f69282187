"""Real brokers on loopback, and a ground station that talks to them."""

import asyncio
import contextlib
import getpass
import json
import os
import shutil
import socket
import subprocess
import sys
import time

import aiomqtt
import pytest

PATIENCE_S = 30

_AMQTT = """
import asyncio, sys
from amqtt.broker import Broker

async def main():
    await Broker({
        "listeners": {"default": {"type": "tcp", "bind": "127.0.0.1:" + sys.argv[1]}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }).start()
    await asyncio.Event().wait()

asyncio.run(main())
"""


def program(name):
    """Debian puts Mosquitto in sbin, which a user's PATH may lack."""
    return shutil.which(name, path=f"{os.environ.get('PATH', '')}:/usr/sbin:/usr/local/sbin")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class BrokerProcess:
    def __init__(self, folder, kind="mosquitto", settings="allow_anonymous true"):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process = None
        if kind == "amqtt":
            pytest.importorskip("amqtt", reason="amqtt is not installed")
            self._command = [sys.executable, "-c", _AMQTT, str(self.port)]
        elif mosquitto := program("mosquitto"):
            config = folder / "mosquitto.conf"
            config.write_text(f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n{settings}\n")
            self._command = [mosquitto, "-c", str(config)]
        else:
            pytest.skip("Mosquitto is not installed")

    def start(self):
        self.process = subprocess.Popen(self._command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        deadline_s = time.monotonic() + PATIENCE_S
        while self.process.poll() is None and time.monotonic() < deadline_s:
            with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
                return self
            time.sleep(0.02)
        self.kill()
        raise RuntimeError("the broker did not start")

    def kill(self):
        self.process.kill()
        self.process.wait()

    __enter__ = start

    def __exit__(self, *_):
        self.kill()


async def until(condition):
    """The condition's value, once it is true."""
    deadline_s = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "still waiting"
        await asyncio.sleep(0.01)
    return value


class Ground:
    """Hears everything under offboard/, and sends commands."""

    def __init__(self, broker, **options):
        self.client = aiomqtt.Client("127.0.0.1", broker.port, timeout=PATIENCE_S, **options)
        self._messages = []

    async def __aenter__(self):
        await self.client.__aenter__()
        await self.client.subscribe("offboard/#", qos=1)
        self._listener = asyncio.create_task(self._listen())
        return self

    async def __aexit__(self, *exception):
        self._listener.cancel()
        await asyncio.gather(self._listener, return_exceptions=True)
        await self.client.__aexit__(*exception)

    async def _listen(self):
        async for message in self.client.messages:
            self._messages.append(message)

    def heard(self, vehicle, topic):
        wanted = f"offboard/{vehicle}/{topic}"
        return [
            json.loads(message.payload, parse_constant=pytest.fail)
            for message in self._messages
            if message.topic.value == wanted
        ]

    async def status(self, vehicle, status):
        return await until(
            lambda: next((each for each in self.heard(vehicle, "status") if each["status"] == status), None)
        )

    async def send(self, vehicle, payload, retain=False):
        await self.client.publish(f"offboard/{vehicle}/command", payload, qos=1, retain=retain)

    async def ask(self, vehicle, identifier, name, retain=False, **fields):
        """Send a command, and wait for its reply."""
        await self.send(vehicle, command(identifier, name, **fields), retain)
        return await until(
            lambda: next((each for each in self.heard(vehicle, "reply") if each["id"] == identifier), None)
        )


def command(identifier, name, /, **fields):
    return json.dumps({"id": identifier, "command": name, "expires": time.time() + 120, **fields}).encode()


class RecordedControls:
    """Keeps the requests made of it, or refuses them with `refusal`."""

    def __init__(self):
        self.calls = []
        self.refusal = None

    def __getattr__(self, name):
        def request(*arguments, **_):
            if self.refusal:
                raise self.refusal
            self.calls.append((name, *arguments))

        return request
