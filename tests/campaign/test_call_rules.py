"""Each call of a scripted user is held to its word: the controller passes, and a broken one is caught."""

import pytest

from offboard.api import vehicle as vehicle_calls
from offboard.api.controls import Controls
from offboard.campaign.requests import user
from offboard.campaign.requests.play import fly_script
from offboard.campaign.requests.rules import judge_script
from offboard.campaign.trace import Grounds
from offboard.flight.requests import points
from offboard.tasks.land_on_target import LandOnTargetTask
from offboard.world.fence import Fence
from tests.campaign.test_script_rules import flown, mission, move, rewrite, verdict
from tests.campaign.test_scripts import scripted


@pytest.fixture(autouse=True)
def patient_user(monkeypatch):
    monkeypatch.setattr(user, "WAIT_SHARE", 1.0)


def changed(name, change):
    """The call is made with other arguments than the user gave."""

    def sabotage(monkeypatch):
        honest = getattr(Controls, name)
        monkeypatch.setattr(Controls, name, lambda *given, **named: honest(*given, **named | change(named)))

    return sabotage


def replaced(owner, name, value):
    return lambda monkeypatch: monkeypatch.setattr(owner, name, value)


async def nothing(*_, **__):
    return True


def mirrored(named):
    return {name: -named[name] for name in ("east", "north", "forward", "right") if name in named}


def beside_the_pad(task, now, honest=LandOnTargetTask._pad):
    east, north, up = honest(task, now)
    return east + 2, north, up


SABOTAGES = [
    ("velocity", changed("set_velocity", mirrored), "its velocity was"),
    ("velocity", changed("set_velocity", lambda _: {"lasts_s": 60}), "once it had expired"),
    ("chase", changed("chase", lambda named: {"offset": (20, 0, named["offset"][2])}), "m off"),
    ("offset", replaced(points, "read_offset", lambda *_: (0.0, 0.0, 0.0)), "from the goal"),
    (
        "nudges",
        replaced(points, "read_offset", lambda at, _: (4 * at.east, 4 * at.north, 0.0)),
        "passed its goal",
    ),
    (
        "rejoin",
        lambda patch: [
            patch.setattr(Controls, "resume", lambda _: None),
            patch.setattr(Controls, "rejoin", nothing),
        ],
        "did not go back",
    ),
    ("pad", replaced(LandOnTargetTask, "_pad", beside_the_pad), "touched down"),
    ("lost-pad", replaced(LandOnTargetTask, "_descent_mps", lambda *_: 0.5), "with no fixes"),
    ("payload", replaced(Controls, "take_photo", nothing), "take_photo was answered"),
    ("readings", replaced(Controls, "tell", lambda *_: None), "tell was answered"),
    ("forbidden", replaced(vehicle_calls.WorksVehicle, "set_parameter", nothing), "was not refused"),
]


@pytest.mark.parametrize(("step", "sabotage", "words"), SABOTAGES, ids=[each[2] for each in SABOTAGES])
async def test_a_broken_call_is_caught(step, sabotage, words, monkeypatch):
    sabotage(monkeypatch)
    result = await fly_script(scripted(step, "take-over"))
    assert any(words in each.text for each in result.violations), (result.violations, result.trace.story())


async def test_the_same_calls_pass_unbroken():
    steps = (
        "malformed",
        "forbidden",
        "payload",
        "rejoin",
        "velocity",
        "nudges",
        "readings",
        "lost-pad",
        "return",
    )
    result = await fly_script(scripted(*steps, is_program=True))
    assert (result.violations, result.trace.steps) == ((), ["program", *steps]), result.trace.story()


@pytest.mark.parametrize(("kind", "found"), [("pad", set()), ("velocity", {"ground", "fence"})])
def test_only_a_landing_on_a_pad_may_pass_the_floor_and_touch_the_ground(kind, found):
    trace = flown((0, "go-to"), (10, kind))
    trace.mission = mission(fence=Fence(floor_m=3.0))
    move(trace, 10, 30, lambda t: (0, 50, max(20 - t, 0.0)))
    assert verdict(trace) == found


@pytest.mark.parametrize(("north_m", "found"), [(2.0, []), (4.0, ["disobeyed"])])
def test_a_return_ends_at_the_first_home(north_m, found):
    trace = flown((0, "go-to"))
    trace.tasks[-1] = trace.tasks[-1]._replace(kind="way home")
    trace.grounds.append(Grounds(39.9, "return"))
    rewrite(trace, 40, position=(0, north_m, 0), mode="return", armed=False)
    assert [each.kind for each in judge_script(trace)] == found
