import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from offboard.errors import CommandRefused
from offboard.mqtt.commands import Commands, Reply, read
from tests.mqtt.answers import answer
from tests.mqtt.brokers import RecordedControls

NOW_S = 1_800_000_000.0


def message(**fields):
    return json.dumps({"id": "a", "command": "land", "expires": NOW_S + 5} | fields).encode()


@pytest.fixture
def controls():
    return RecordedControls()


@pytest.mark.parametrize(
    ("fields", "call"),
    [
        ({"command": "pause"}, ("pause",)),
        ({"command": "resume"}, ("resume",)),
        ({"command": "set-speed", "speed": 3}, ("set_speed", 3.0)),
        ({"command": "return"}, ("return_home",)),
        ({"command": "land"}, ("land",)),
    ],
)
def test_each_command_reaches_its_control(controls, fields, call):
    reply = answer(controls, message(**fields), NOW_S)
    assert reply == Reply("a", True, f"{fields['command']} accepted")
    assert controls.calls == [call]


@pytest.mark.parametrize(
    ("payload", "identifier", "words"),
    [
        (b"land", None, "JSON object"),
        (b"[]", None, "JSON object"),
        (b"\xff\xfe{\0}\0", None, "JSON object"),
        (b"[" * 1024, None, "JSON object"),
        (message(note="x" * 1024), None, "larger than 1024 bytes"),
        (message()[:-1] + b', "command": "pause"}', None, "twice"),
        *(
            (message(id=bad), None, '"id" must be')
            for bad in (None, "", "x" * 65, True, 1.5, [1], "a\x1b[2J")
        ),
        *(
            (message(command=bad), "a", "must be one of")
            for bad in ("arm", "takeoff", "LAND", None, ["land"])
        ),
        (message(speed=3), "a", "takes only"),
        (message(command="set-speed"), "a", '"speed" must be'),
        *(
            (message(command="set-speed", speed=bad), "a", '"speed" must be')
            for bad in (0, -1, "3", True, float("nan"), float("inf"), 10**400)
        ),
        (b'{"id": 7, "command": "land"}', 7, '"expires" must be'),
        *((message(expires=bad), "a", '"expires" must be') for bad in ("soon", float("nan"), float("inf"))),
        (message(expires=NOW_S), "a", "expired: the vehicle's clock reads 1800000000"),
        (message(expires=NOW_S * 1000), "a", "at most 600 s ahead"),
    ],
)
def test_a_bad_command_does_nothing_and_is_told_why(controls, payload, identifier, words):
    reply = answer(controls, payload, NOW_S)
    assert (reply.id, reply.ok, controls.calls) == (identifier, False, [])
    assert words in reply.text


def test_the_flights_refusal_is_the_reply(controls):
    controls.refusal = CommandRefused("the pilot has control")
    assert answer(controls, message(), NOW_S) == Reply("a", False, "the pilot has control")


def test_a_fault_in_the_flight_is_answered_too(controls):
    controls.refusal = ZeroDivisionError()
    assert "a fault in Offboard" in answer(controls, message(), NOW_S).text


def test_a_command_that_expired_while_it_waited_is_refused(controls):
    assert "expired" in Commands(controls).obey(read(message(), False, NOW_S), NOW_S + 6).text
    assert controls.calls == []


_values = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(), st.lists, max_leaves=3
)
_objects = st.dictionaries(st.sampled_from(["id", "command", "expires", "speed"]), _values, min_size=1)


@settings(derandomize=True, deadline=None)
@given(st.binary(min_size=1) | _objects.map(lambda fields: message(**{"command": "?"} | fields)))
def test_arbitrary_messages_are_refused(payload):
    controls = RecordedControls()
    assert not answer(controls, payload, NOW_S).ok
    assert controls.calls == []
