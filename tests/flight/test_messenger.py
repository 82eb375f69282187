"""What the pilot's ground station is told, and when."""

import contextlib
from itertools import pairwise

import pytest

from offboard.clock import SteppedClock
from offboard.flight.messenger import Messenger
from offboard.mavlink.dialect import mavlink
from offboard.mavlink.text import TextJoiner, chunks_of
from offboard.watching import Event, Sample
from tests.flight.rig import AUTOPILOTS, flying
from tests.flight.surveys import sent

ARM = mavlink.MAV_CMD_COMPONENT_ARM_DISARM
STOP_OVER = {
    "name": "Parcel",
    "finish": "land",
    "path": {"type": "route", "points": [[0, 3, 3], {"east": 5, "north": 3, "up": 3, "land": 0}, [5, 0, 3]]},
}


class Station:
    """It keeps each line with its time and severity. It also stands in for a link."""

    def __init__(self, clock, bytes_per_second=None):
        self.clock, self.transport, self.bytes_per_second = clock, self, bytes_per_second
        self.lines, self.chunks_at_s, self.silent_s = [], [], 0.0
        self._joiner = TextJoiner(
            clock, lambda severity, text: self.lines.append((clock.now(), severity, text))
        )

    def send(self, message):
        if message.get_type() == "STATUSTEXT":
            self.chunks_at_s.append(self.clock.now())
            self._joiner.add(message)

    def age_s(self, _):
        return self.silent_s

    @property
    def texts(self):
        return [text.removeprefix("Offboard: ") for _, _, text in self.lines]


def overhear(simulator, clock):
    station, receive = Station(clock), simulator.receive

    def tapped(message, source=None):
        station.send(message)
        receive(message, source)

    simulator.receive = tapped
    return station


@contextlib.asynccontextmanager
async def telling(bytes_per_second=None):
    async with SteppedClock() as clock:
        station = Station(clock, bytes_per_second)
        messenger = Messenger(station, "Starting", lambda: "the battery is low")
        await clock.sleep(0.5)
        yield messenger, station
        messenger.cancel()


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
async def test_a_flight_is_told_from_start_to_end_with_a_countdown_even_for_no_wait(tmp_path, autopilot):
    async with flying(tmp_path, autopilot, STOP_OVER) as rig:
        station = overhear(rig.simulator, rig.clock)
        await rig.ends("completed", "has landed")
    assert [text for text in station.texts if not text.startswith(("Armed", "In control", "Landed"))][
        :-1
    ] == [
        "Starting Parcel",
        "Landing; it will take off again",
        "Arming in 5 s; change mode to stay down",
        "Arming in 2 s; change mode to stay down",
        "Ending: mission flown",
        "Land confirmed",
    ]
    assert station.texts[-1].startswith("Completed: mission flown; landed; disarmed, in ")
    assert max(len(text) for _, _, text in station.lines[:-1]) <= 50
    warned_s, severity, _ = next(line for line in station.lines if "in 5 s; change" in line[2])
    assert 4.9 < sent(rig.simulator, ARM)[-1].time_s - warned_s < 6
    assert severity == mavlink.MAV_SEVERITY_WARNING


async def test_a_gap_in_the_countdown_starts_it_again(tmp_path):
    async with flying(tmp_path, "ardupilot", STOP_OVER) as rig:
        await rig.until(lambda: any(event.name == "countdown" for event in rig.events))
        rig.radio.cut = True
        await rig.clock.sleep(4)
        rig.radio.cut, back_s = False, rig.clock.now()
        await rig.until(lambda: rig.simulator.armed, 20)
        assert rig.clock.now() > back_s + 5


async def test_a_pause_and_a_take_over_are_told_with_their_causes(tmp_path):
    async with flying(tmp_path, "px4") as rig:
        station = overhear(rig.simulator, rig.clock)
        await rig.on_path()
        rig.flight.pause()
        await rig.clock.sleep(1)
        rig.simulator.set_mode("position")
        await rig.summary()
    assert [line[1:] for line in station.lines[-3:]] == [
        (mavlink.MAV_SEVERITY_WARNING, f"Offboard: {text}")
        for text in (
            "Paused on request",
            "Ending: somebody chose Position",
            "Taken over: somebody chose Position; armed, in Position",
        )
    ]


@pytest.mark.parametrize(("bytes_per_second", "most_chunks"), [(None, 65), (960, 42)])
async def test_a_flood_is_thinned_and_loses_no_error_countdown_or_ending(bytes_per_second, most_chunks):
    async with telling(bytes_per_second) as (messenger, station):
        for number in range(600):
            messenger.on_event(Event(0.0, "giving-way", f"Giving way to {number}", "warning"))
            if number == 300:
                messenger.on_event(Event(0.0, "too-close", "Take over", "error"))
            await station.clock.sleep(0.1)
        assert 30 < len(station.chunks_at_s) <= most_chunks
        messenger.on_event(Event(0.0, "countdown", "Arming in 5 s", "warning"))
        await station.clock.sleep(1)
        assert station.texts[-1] == "Arming in 5 s"
        messenger.on_event(Event(0.0, "battery-low", "the battery is low", "error"))
        messenger.on_sample(Sample(0.0, "finish", *[0.0] * 6))
        await station.clock.sleep(0.5)
        await messenger.finish("aborted", "the battery is low")
    assert "Take over" in station.texts
    assert station.texts[-3:] == [
        "Arming in 5 s",
        "Ending: the battery is low",
        "Aborted: the battery is low",
    ]
    assert {severity for _, severity, _ in station.lines[-2:]} == {mavlink.MAV_SEVERITY_ERROR}
    # Each chunk has left a narrow line before the next is put on it.
    assert min(b - a for a, b in pairwise(station.chunks_at_s)) > 79 / (bytes_per_second or 1e6)


async def test_lines_wait_for_a_silent_link_and_old_news_is_dropped():
    async with telling() as (messenger, station):
        station.silent_s = 5.0
        messenger.on_event(Event(0.0, "detour", "Flying a detour past the mast"))
        messenger.on_sample(Sample(0.0, "finish", *[0.0] * 6))
        await station.clock.sleep(20)
        assert station.texts == ["Starting"]
        station.silent_s = 0.0
        await station.clock.sleep(1)
    assert station.texts == ["Starting", "Ending: the battery is low"]


async def test_the_autopilots_own_words_and_photos_are_not_passed_on():
    async with telling() as (messenger, station):
        messenger.on_event(Event(0.0, "autopilot", "Low battery", "warning"))
        messenger.on_event(Event(0.0, "action", "photo"))
        messenger.on_event(Event(0.0, "action", "photo was refused", "warning"))
        await station.clock.sleep(5)
    assert station.texts == ["Starting", "photo was refused"]


@pytest.mark.parametrize(
    ("length", "sizes"), [(50, [50]), (51, [50, 1]), (100, [50, 50, 0]), (10**6, [50, 50, 50, 49])]
)
def test_a_long_line_is_cut_into_numbered_chunks_of_which_the_last_is_not_full(length, sizes):
    chunks = chunks_of("x" * length, 4, 0xFFFF)
    assert [(chunk.chunk_seq, len(chunk.text)) for chunk in chunks] == list(enumerate(sizes))
    assert {chunk.id for chunk in chunks} == {int(length > 50)}


def test_a_users_words_stay_plain_text():
    (chunk,) = chunks_of("Mühle <img src=x>\0\n塔 2 m/s²", 4, 1)
    assert chunk.text == "Muhle (img src=x)  ? 2 m/s2"
