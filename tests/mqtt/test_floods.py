"""The bridge, with more commands than the flight may be given."""

import asyncio
import itertools
import signal
import time
from dataclasses import replace

import pytest

from offboard.mqtt.bridge import MqttBridge
from offboard.watching import Event
from tests.mqtt.brokers import BrokerProcess, Ground, RecordedControls, command, until


@pytest.fixture
def spare(tmp_path):
    """A second broker, on which a ground station can listen before the bridge comes back."""
    with BrokerProcess(tmp_path) as running:
        yield running


def report(identifier, name):
    return command(identifier, "set-obstacle", name=name, center=[9, 9], radius=1)


def arrive(bridge, payloads):
    """As if they had all been read while the flight's loop was busy."""
    for payload in payloads:
        bridge._inbox.receive(payload, False, time.time())


@pytest.mark.parametrize("kind", ["mosquitto", "amqtt"], ids=["MQTT 5", "MQTT 3.1.1"])
async def test_in_a_flood_through_a_broker_every_message_is_answered_and_land_is_obeyed(tmp_path, kind):
    controls, told = RecordedControls(), []
    reports = [report(number, f"car {number % 200}") for number in range(400)]
    flood = [*reports[:300], *[b"{"] * 100, command("land", "land"), *reports[300:]]
    with BrokerProcess(tmp_path, kind) as broker:
        async with Ground(broker) as ground, MqttBridge(broker.url, controls, "v", notify=told.append):
            await ground.status("v", "online")
            for payload in flood:
                await ground.client.publish("offboard/v/command", payload)
            await until(lambda: len(ground.heard("v", "reply")) >= len(flood))
    replies = ground.heard("v", "reply")
    assert {reply["id"] for reply in replies} == {*range(400), None, "land"}
    assert {reply["id"] for reply in replies if reply["ok"]} >= {*range(200, 400), "land"}
    assert controls.calls.count(("land",)) == 1
    assert [event.text for event in told[1:]] == ["Command land: land accepted"]


async def test_the_flights_loop_has_a_turn_after_each_command():
    controls, counts = RecordedControls(), [0]
    async with MqttBridge("mqtt://127.0.0.1", controls) as bridge:  # with no id, it never connects
        arrive(bridge, (report(number, str(number)) for number in range(30)))
        while counts[-1] < 30:
            await asyncio.sleep(0)
            counts.append(len(controls.calls))
    assert max(later - earlier for earlier, later in itertools.pairwise(counts)) == 1


async def test_past_the_rate_commands_wait_and_at_the_end_they_are_refused(broker, monkeypatch):
    monkeypatch.setattr("offboard.mqtt.bridge.COMMANDS_PER_S", 0.001)
    controls = RecordedControls()
    async with Ground(broker) as ground:
        async with MqttBridge(broker.url, controls, "v"):
            await ground.status("v", "online")
            await ground.ask("v", 1, "pause")
            await ground.send("v", command(2, "resume"))
            await ground.ask("v", 3, "junk")
        await ground.status("v", "offline")
    assert controls.calls == [("pause",)]
    assert ground.heard("v", "reply")[-1] == {"id": 2, "ok": False, "text": "the flight has ended"}


async def test_go_tos_that_are_never_answered_are_bounded_and_hold_up_nothing(broker, monkeypatch):
    monkeypatch.setattr("offboard.mqtt.bridge.MOST_PLANNING", 2)
    controls, planned = RecordedControls(), asyncio.Event()

    async def go_to(*_, **__):
        controls.calls.append(("go_to",))
        return await planned.wait()

    controls.go_to = go_to
    async with Ground(broker) as ground, MqttBridge(broker.url, controls, "v") as bridge:
        await ground.status("v", "online")
        go_tos = [command(number, "go-to", point=[0, 0, 5]) for number in range(3)]
        arrive(bridge, [go_tos[0], command("pause", "pause"), *go_tos[1:]])
        assert (await ground.ask("v", "land", "land"))["ok"]
        planned.set()
    assert controls.calls == [("go_to",), ("pause",), ("go_to",), ("land",)]
    assert [reply["ok"] for reply in ground.heard("v", "reply") if reply["id"] == 2] == [False]


async def test_a_stalled_broker_gets_the_landings_reply_and_the_errors_before_the_floods(broker):
    controls = RecordedControls()
    async with Ground(broker) as ground, MqttBridge(broker.url, controls, "v") as bridge:
        await ground.status("v", "online")
        broker.process.send_signal(signal.SIGSTOP)
        arrive(bridge, [*[b"{"] * 100, command("land", "land")])
        await until(lambda: controls.calls)
        bridge.on_event(Event(0.0, "too-close", "", "error"))
        arrive(bridge, [b"{"] * 5000)
        for _ in range(300):
            bridge.on_event(Event(0.0, "speed", ""))
        broker.process.send_signal(signal.SIGCONT)
        await until(lambda: len(ground.heard("v", "reply")) > 60)
        bridge._outbox.drop_floods()
    assert "land" in [reply["id"] for reply in ground.heard("v", "reply")[:30]]
    assert ground.heard("v", "event")[0]["name"] == "too-close"


async def test_a_flood_of_replies_does_not_keep_the_last_status_from_the_broker(broker, monkeypatch):
    monkeypatch.setattr("offboard.mqtt.connection._FLUSH_S", -1.0)
    async with Ground(broker) as ground:
        async with MqttBridge(broker.url, RecordedControls(), "v") as bridge:
            await ground.status("v", "online")
            broker.process.send_signal(signal.SIGSTOP)
            arrive(bridge, [b"{"] * 2000)
            asyncio.get_running_loop().call_soon(broker.process.send_signal, signal.SIGCONT)
        await ground.status("v", "offline")
    assert len(ground.heard("v", "reply")) < 100


async def test_a_reply_that_the_broker_did_not_confirm_is_sent_again(broker, spare):
    async with MqttBridge(broker.url, RecordedControls(), "v") as bridge:
        async with Ground(broker) as ground:
            await ground.status("v", "online")
        broker.process.send_signal(signal.SIGSTOP)
        arrive(bridge, [command("land", "land")])
        await until(lambda: bridge._connection._unconfirmed)
        bridge._connection._broker = replace(bridge._broker, port=spare.port)
        async with Ground(spare) as ground:
            broker.kill()
            await until(lambda: ground.heard("v", "reply"))
    assert ground.heard("v", "reply") == [{"id": "land", "ok": True, "text": "land accepted"}]
