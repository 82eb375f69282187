"""The bridge against real brokers."""

import asyncio
import itertools
import signal
import socket
import subprocess
import sys
import threading
import time

import pytest

from offboard.geodesy import GeoPoint
from offboard.mqtt.bridge import MqttBridge
from offboard.mqtt.namesakes import Namesakes
from offboard.records.run_folder import RunFolder
from offboard.watching import Event, FlightInfo, Sample
from tests.mqtt.brokers import PATIENCE_S, BrokerProcess, Ground, RecordedControls, command, until

INFO = FlightInfo("Lap", "px4", "multicopter", system_id=7, origin=GeoPoint(47.0, 8.0))
SAMPLE = Sample(1.5, "follow", 0.0, 1111.949, 20.0, 3.0, 4.0, 0.0, d_h=0.3, d_v=-0.4, latency=float("nan"))

_LONE_BRIDGE = """
import asyncio, sys
from offboard.mqtt.bridge import MqttBridge

async def main():
    async with MqttBridge(sys.argv[1], None, "v"):
        await asyncio.to_thread(sys.stdin.read)

asyncio.run(main())
"""


def lone_bridge(url):
    """A process that runs a bridge until its input closes."""
    return subprocess.Popen(
        [sys.executable, "-c", _LONE_BRIDGE, url], stdin=subprocess.PIPE, stderr=subprocess.PIPE
    )


async def test_state_events_and_status(broker, tmp_path):
    async with Ground(broker) as ground:
        async with MqttBridge(broker.url, None) as bridge:
            bridge.on_event(Event(0.0, "autopilot", "said before the id was known", "warning"))
            bridge.on_start(INFO)
            bridge.on_sample(SAMPLE)
            await until(lambda: ground.heard(7, "state"))
            bridge.on_summary(RunFolder(tmp_path / "run", "Lap").close("aborted", "low battery"))
        await ground.status(7, "offline")

    (state,) = ground.heard(7, "state")
    assert (state["lat"], state["lon"]) == pytest.approx((47.01, 8.0), abs=1e-7)
    assert (state["phase"], state["up"], state["speed"], state["cross_track"]) == ("follow", 20, 5, 0.5)
    assert (state["battery"], state["latency"]) == (None, None)
    assert not any(isinstance(value, dict | list) for value in state.values())
    (event,) = ground.heard(7, "event")
    assert (event["text"], event["severity"]) == ("said before the id was known", "warning")
    assert [each["status"] for each in ground.heard(7, "status")] == ["online", "offline"]
    async with Ground(broker) as latecomer:
        status = await latecomer.status(7, "offline")
    assert (status["outcome"], status["reason"]) == ("aborted", "low battery")
    assert "run_folder" not in status


async def test_state_comes_at_5_hz_however_fast_the_ticks(broker):
    async with Ground(broker) as ground, MqttBridge(broker.url, None, "v") as bridge:
        await until(lambda: bridge.on_sample(SAMPLE._replace()) or len(ground.heard("v", "state")) > 8)
    times = [state["time"] for state in ground.heard("v", "state")[:9]]
    gaps = sorted(later - earlier for earlier, later in itertools.pairwise(times))
    assert gaps[4] == pytest.approx(0.2, rel=0.4)


async def test_a_killed_process_leaves_its_will(broker):
    async with Ground(broker) as ground:
        with lone_bridge(broker.url) as process:
            await ground.status("v", "online")
            process.kill()
        await ground.status("v", "lost")
    async with Ground(broker) as latecomer:
        assert await latecomer.status("v", "lost") == {"status": "lost"}


@pytest.mark.parametrize("kind", ["mosquitto", "amqtt"], ids=["MQTT 5", "MQTT 3.1.1"])
async def test_only_fresh_commands_are_obeyed_and_each_gets_one_reply(tmp_path, kind):
    controls, told = RecordedControls(), []
    with BrokerProcess(tmp_path, kind) as broker:
        async with Ground(broker) as ground:
            await ground.send("v", command("left over", "land"), retain=True)
            async with MqttBridge(broker.url, controls, "v", notify=told.append):
                await ground.status("v", "online")
                await ground.ask("v", "retained live", "land", retain=True)
                await ground.ask("v", "late", "land", expires=time.time() - 1)
                twice = command("twice", "pause")
                await ground.send("v", twice)
                await until(lambda: controls.calls)
                for payload in (twice, b"{", command("big", "land", pad="x" * 2000)):
                    await ground.send("v", payload)
                await ground.ask("v", "last", "set-speed", speed=2)
    assert controls.calls == [("pause",), ("set_speed", 2.0)]
    assert [(reply["id"], reply["ok"]) for reply in ground.heard("v", "reply")] == [
        *((identifier, False) for identifier in ("left over", "retained live", "late")),
        *(("twice", True), (None, False), (None, False), ("last", True)),
    ]
    assert [event.text for event in told[1:]] == [
        "Command twice: pause accepted",
        "Command last: set-speed accepted",
    ]


async def test_huge_messages_never_reach_us_and_block_nothing(tmp_path):
    controls = RecordedControls()
    with BrokerProcess(tmp_path) as broker:
        async with Ground(broker) as ground, MqttBridge(broker.url, controls, "v"):
            await ground.status("v", "online")
            for _ in range(30):
                await ground.send("v", b" " * 100_000)
            await ground.ask("v", 1, "land")
    assert ground.heard("v", "reply") == [{"id": 1, "ok": True, "text": "land accepted"}]


async def test_commands_run_on_the_flights_thread(broker):
    controls, threads = RecordedControls(), []
    controls.land = lambda: threads.append(threading.current_thread())
    async with Ground(broker) as ground, MqttBridge(broker.url, controls, "v"):
        await ground.status("v", "online")
        await ground.ask("v", 1, "land")
    assert threads == [threading.current_thread()]


async def test_without_controls_it_does_not_listen(broker):
    async with Ground(broker) as ground:
        await ground.send("v", command(1, "land"), retain=True)
        async with MqttBridge(broker.url, None, "v"):
            assert (await ground.status("v", "online"))["commands"] is False
        await ground.status("v", "offline")
    assert ground.heard("v", "reply") == []


async def test_a_stalled_broker_gets_the_newest_events_afterwards(broker):
    async with Ground(broker) as ground, MqttBridge(broker.url, None, "v") as bridge:
        await ground.status("v", "online")
        broker.process.send_signal(signal.SIGSTOP)
        for number in range(10_000):
            bridge.on_event(Event(float(number), "count", ""))
        broker.process.send_signal(signal.SIGCONT)
        await until(lambda: any(event["t"] == 9999 for event in ground.heard("v", "event")))
    times = [event["t"] for event in ground.heard("v", "event")]
    assert times[-256:] == list(range(10_000 - 256, 10_000))
    assert len(times) < 300


async def test_it_backs_off_and_warns_once(monkeypatch):
    attempts, told = [], []

    def refuse(*_, **__):
        attempts.append(time.monotonic())
        raise ConnectionRefusedError("refused")

    monkeypatch.setattr(socket, "create_connection", refuse)
    async with MqttBridge("mqtt://127.0.0.1", None, "v", notify=told.append):
        await until(lambda: len(attempts) >= 4)
    assert attempts[3] - attempts[2] >= 1.0
    assert [(event.severity, "refused" in event.text) for event in told] == [("warning", True)]


async def test_a_hung_name_lookup_holds_up_neither_the_loop_nor_leaving(monkeypatch):
    asked, release = threading.Event(), threading.Event()

    def hang(*_, **__):
        asked.set()
        release.wait(PATIENCE_S)
        release.set()
        raise socket.gaierror("no answer")

    monkeypatch.setattr(socket, "getaddrinfo", hang)
    monkeypatch.setattr("offboard.mqtt.bridge.FAREWELL_S", 0.1)
    async with MqttBridge("mqtt://localhost", None, "v") as bridge:
        await until(asked.is_set)
    assert not release.is_set()
    release.set()
    await asyncio.to_thread(bridge._connection.join)


def test_the_process_exits_while_a_tls_handshake_hangs():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        mute.settimeout(PATIENCE_S)
        with lone_bridge(f"mqtts://127.0.0.1:{mute.getsockname()[1]}") as process, mute.accept()[0]:
            _, errors = process.communicate(timeout=PATIENCE_S)
    assert (process.returncode, errors) == (0, b"")


@pytest.mark.parametrize("kind", ["mosquitto", "amqtt"], ids=["MQTT 5", "MQTT 3.1.1"])
async def test_a_vehicle_that_shares_its_id_obeys_only_what_is_safe_for_both(tmp_path, kind, monkeypatch):
    monkeypatch.setattr("offboard.mqtt.namesakes._GONE_AFTER_S", 10 * PATIENCE_S)
    controls, told = RecordedControls(), []
    with BrokerProcess(tmp_path, kind) as broker:
        async with (
            Ground(broker) as ground,
            MqttBridge(broker.url, controls, "1", notify=told.append) as ours,
        ):
            ours.on_sample(SAMPLE)
            await until(lambda: ground.heard(1, "state"))
            assert (await ground.ask(1, "alone", "set-speed", speed=2))["ok"]
            async with MqttBridge(broker.url, None, "1") as theirs:
                theirs.on_sample(SAMPLE)
                await until(lambda: any(event.severity == "warning" for event in told))
                assert "--vehicle-id" in (await ground.ask(1, "shared", "land"))["text"]
                await ground.ask(1, "go", "go-to", point=[0, 0, 20])
                await ground.ask(1, "safe", "return")
    assert controls.calls == [("set_speed", 2.0), ("return_home",)]


def test_a_namesake_is_told_of_once_and_forgotten_when_silent():
    namesakes = Namesakes()
    assert [namesakes.hear(b"theirs", now_s) for now_s in (0.0, 1.0)] == [True, False]
    assert [namesakes.is_any_heard(now_s) for now_s in (3.9, 4.1)] == [True, False]
