"""What a subscriber sees of one vehicle's frames, after a network has had its way with them."""

import itertools
import random

import pytest

from offboard.mavlink.dialect import mavlink
from offboard.mavlink.framing import Framer
from offboard.mavlink.order import OrderFilter
from tests.mavlink.peer import ack, position

STEP_S = 0.02
# From when: the mode, and whether it is armed and in the air. The last two are a take-over and a landing.
STORY = {0: (3, False), 4: (2, True), 8: (3, True), 10: (6, True), 20: (3, True), 26: (3, False)}


def flight(filler, heartbeat_hz):
    """(time, frame), with `filler` other frames in each step."""
    framer, frames, before = Framer(1, 1), [], None
    for step in range(1500):
        time_s = step * STEP_S
        mode, flying = STORY[max(start for start in STORY if start <= time_s)]
        messages = [
            position(step * 20),
            *(mavlink.MAVLink_system_time_message(step, n) for n in range(filler)),
        ]
        if step % (50 // heartbeat_hz) == 3:
            messages.append(mavlink.MAVLink_heartbeat_message(2, 12, 128 * flying, mode, 4, 3))
        if step % 25 == 7 or mode != before:
            messages.append(mavlink.MAVLink_current_mode_message(0, mode, mode))
        if step % 10 == 1:
            messages.append(mavlink.MAVLink_extended_sys_state_message(0, 1 + flying))
        before = mode
        frames += [
            (time_s, frame) for message in messages for frame in Framer(0, 0).split(framer.pack(message))
        ]
    return frames


def changes(arrivals):
    """For each thing reported, the values that it was seen to take, and when."""
    order, seen = OrderFilter(), {"mode": [], "armed": [], "landed": []}
    for time_s, frame in sorted(arrivals, key=lambda arrival: arrival[0]):
        if order.admits(frame, time_s) and frame.message_id not in (2, 32):
            message = frame.decode()
            for name, field in ("mode", "custom_mode"), ("armed", "base_mode"), ("landed", "landed_state"):
                value = getattr(message, field, None)
                if value is not None and (not seen[name] or seen[name][-1][0] != value):
                    seen[name].append((value, time_s))
    return seen


def in_bursts(frames, chance):
    for _, step in itertools.groupby(frames, key=lambda sent: sent[0]):
        delay_s = chance.choice([0] * 9 + [chance.uniform(0, 3)])
        yield from ((time_s + delay_s, frame) for time_s, frame in step)


NETWORKS = {
    "twice": lambda frames, _: frames + frames,
    "echo": lambda frames, chance: (
        frames + [(t + lag, f) for lag in [chance.uniform(0.1, 4)] for t, f in frames]
    ),
    "jitter": lambda frames, chance: [(t + chance.uniform(0, 0.06), f) for t, f in frames],
    "stragglers": lambda frames, chance: [
        (t + (chance.random() < 0.1) * chance.uniform(0, 2), f) for t, f in frames
    ],
    "bursts": in_bursts,
    "lossy-echo": lambda frames, chance: [
        (t + lag, f) for lag in (0, 0.7) for t, f in frames if chance.random() > 0.1
    ],
    "gaps": lambda frames, _: [(t, f) for t, f in frames if not (9.9 < t < 10.3 or 19 < t < 20.7)],
}


@pytest.mark.parametrize("network", NETWORKS)
@pytest.mark.parametrize(("filler", "heartbeat_hz"), [(0, 10), (3, 1), (10, 1)])
def test_the_story_comes_through_with_nothing_added(network, filler, heartbeat_hz):
    frames = flight(filler, heartbeat_hz)
    truth = changes(frames)
    assert [value for value, _ in truth["mode"]] == [3, 2, 3, 6, 3]
    for seed in range(6):
        seen = changes(NETWORKS[network](frames, random.Random(seed)))
        for name, story in truth.items():
            assert [value for value, _ in seen[name]] == [value for value, _ in story], (seed, name)
        assert seen["mode"][-1][1] < 21.3  # the take-over


def test_on_a_clean_link_a_take_over_is_seen_at_once():
    assert changes(flight(3, 1))["mode"][-1] == (3, pytest.approx(20))


def passes(order, framer, message, time_s):
    return order.admits(*Framer(0, 0).split(framer.pack(message)), time_s)


def test_an_old_position_is_no_reboot_but_a_reboot_is_heard():
    order, framer = OrderFilter(), Framer(1, 1)
    assert passes(order, framer, position(60_000), 0.0)
    assert not passes(order, framer, position(50_000), 0.02)
    assert passes(order, Framer(1, 1), position(900), 1.5)


def test_a_copied_answer_does_not_answer_the_next_command():
    order = OrderFilter()
    assert [passes(order, Framer(1, 1), ack(400), time_s) for time_s in (0, 0.1)] == [True, False]
