"""What waits on the way in and on the way out, when more comes than can be passed on."""

import itertools
import json
from collections import Counter
from random import Random

import pytest

from offboard.mqtt.backlog import MOST_ALIKE, MOST_REPORTS
from offboard.mqtt.commands import REPLACED
from offboard.mqtt.inbox import REMEMBERED_IDS, Inbox
from offboard.mqtt.outbox import CROWD, MOST_KEPT, Outbox

NOW_S = 1_800_000_000.0
KEYS = {
    **{name: {} for name in ("land", "return", "pause", "resume")},
    "set-speed": {"speed": 3},
    "go-to": {"point": [0, 0, 5]},
    "set-obstacle": {"name": "car", "center": [9, 9], "radius": 1},
    "remove-obstacle": {"name": "car"},
}


class Sender:
    def __init__(self):
        self.refusals, self.wakes, self._ids = [], [], itertools.count()
        self.inbox = Inbox(lambda _, reply: self.refusals.append(reply), lambda: self.wakes.append(None))

    def send(self, command, retained=False, hold=False, **fields):
        fields = (
            {"id": next(self._ids), "command": command, "expires": NOW_S + 5} | KEYS.get(command, {}) | fields
        )
        self.inbox.receive(json.dumps(fields).encode(), retained, NOW_S, hold=hold)
        return fields["id"]

    def report(self, count):
        return [self.send("set-obstacle", name=f"car {number}") for number in range(count)]

    def taken(self):
        return [command.id for command in iter(self.inbox.take, None)]


@pytest.fixture
def sender():
    return Sender()


@pytest.mark.parametrize("urgent", ["land", "return", "pause"])
def test_an_urgent_command_is_reached_soon_in_a_flood_of_every_other_kind(sender, urgent):
    def flood():
        sender.report(MOST_REPORTS + 1)
        for name in [name for name in (*KEYS, "junk") if name != urgent] * 100:
            sender.send(name)

    flood()
    identifier = sender.send(urgent)
    flood()
    taken = sender.taken()
    assert taken.index(identifier) <= 2 * 5 * MOST_ALIKE + 1
    assert len(taken) == MOST_REPORTS + 5 * MOST_ALIKE + 1


def test_without_an_urgent_command_nothing_passes(sender):
    sent = [*sender.report(3), sender.send("remove-obstacle"), sender.send("go-to"), sender.send("resume")]
    assert sender.taken() == sent
    assert (sender.refusals, len(sender.wakes)) == ([], 1)


def test_a_pause_takes_the_go_to_before_it_along(sender):
    first, second, third = sender.report(3)
    go_to, pause = sender.send("go-to"), sender.send("pause")
    assert sender.taken() == [go_to, first, pause, second, third]


def test_only_the_newest_report_of_an_obstacle_is_kept_and_in_the_first_ones_turn(sender):
    old, other = sender.report(2)
    (new,) = sender.report(1)
    assert sender.taken() == [new, other]
    assert sender.refusals == [(old, False, REPLACED)]


@pytest.mark.parametrize("fault", [{"expires": NOW_S - 1}, {"retained": True}, {"colour": "red"}, {"id": 0}])
def test_a_refused_report_replaces_nothing(sender, fault):
    sound = sender.send("set-obstacle")
    sender.send("set-obstacle", radius=2, **fault)
    assert sender.taken() == [sound]
    assert len(sender.refusals) == 1


def test_past_the_limit_a_further_obstacle_is_refused_and_a_waiting_one_is_still_renewed(sender):
    *_, extra = sender.report(MOST_REPORTS + 1)
    (renewed,) = sender.report(1)
    assert (sender.refusals[0].id, "which is the most" in sender.refusals[0].text) == (extra, True)
    assert sender.inbox.take().id == renewed


@pytest.mark.parametrize("steering", ["pause", "go-to"])
def test_floods_of_steering_and_of_reports_do_not_starve_each_other(sender, steering):
    reached = Counter()
    for _ in range(100):
        sender.report(40)
        for _ in range(2 * MOST_ALIKE):
            sender.send(steering)
        reached[sender.inbox.take().obstacle] += 1
    assert (len(reached), reached[None]) == (41, 50)


@pytest.mark.parametrize("seed", range(20))
def test_any_flood_ends_as_if_each_command_had_been_obeyed_and_each_is_answered_once(sender, seed):
    random, sent, obeyed = Random(seed), [], []
    for _ in range(600):
        name = random.choice(list(KEYS))
        obstacle = {"name": random.choice("abcdef")} if "obstacle" in name else {}
        sent.append((sender.send(name, **obstacle), name, obstacle.get("name")))
        if random.random() < seed / 20 and (command := sender.inbox.take()):
            obeyed.append(command.id)
    obeyed += sender.taken()

    def last_of_each(commands):
        return {obstacle or name: identifier for identifier, name, obstacle in commands}

    assert last_of_each(sent[each] for each in obeyed) == last_of_each(sent)
    steering = [each for each in obeyed if sent[each][2] is None]
    assert steering == sorted(steering)
    assert sorted(obeyed + [reply.id for reply in sender.refusals]) == list(range(600))


def test_a_copy_gets_no_second_reply_and_a_reused_id_is_refused(sender):
    for name in ("pause", "pause", "land"):
        sender.send(name, id="a")
    assert [command.name for command in iter(sender.inbox.take, None)] == ["pause"]
    (refusal,) = sender.refusals
    assert "has been used" in refusal.text


def test_a_retained_command_stays_refused_when_it_comes_again_unflagged(sender):
    sender.send("land", id="a", retained=True)
    sender.send("land", id="a")
    (refusal,) = sender.refusals
    assert ("retained" in refusal.text, sender.taken()) == (True, [])


def test_only_the_latest_ids_of_each_kind_are_remembered(sender):
    resume = sender.send("resume")
    first, second, *_ = [sender.send("set-obstacle") for _ in range(REMEMBERED_IDS + 1)]
    sender.taken()
    sender.send("resume", id=resume)
    sender.send("set-obstacle", id=second)
    assert sender.taken() == []
    sender.send("set-obstacle", id=first)
    assert sender.taken() == [first]


def test_a_held_command_is_obeyed_only_once_it_is_known_not_to_be_retained(sender):
    retained, fresh = sender.send("land", hold=True), sender.send("pause", hold=True)
    sender.inbox.begin_vetting()
    late = sender.send("return", hold=True)
    sender.send("land", id=retained, retained=True)
    assert sender.taken() == []
    sender.inbox.end_vetting()
    assert sender.taken() == [fresh]
    sender.inbox.refuse_held()
    assert [(reply.id, "retained" in reply.text) for reply in sender.refusals] == [
        (retained, True),
        (late, False),
    ]


def test_what_waits_at_the_end_is_refused(sender):
    vetted = sender.send("pause", hold=True)
    sender.inbox.begin_vetting()
    waiting = [sender.send("land"), vetted, sender.send("return", hold=True)]
    sender.inbox.close()
    sender.inbox.end_vetting()
    assert sender.refusals == [(each, False, "the flight has ended") for each in waiting]
    assert sender.taken() == []


def payloads(outbox):
    return [message.payload for message in iter(outbox.take, None)]


def test_messages_leave_in_order():
    outbox = Outbox()
    for number, kind in enumerate("abab"):
        outbox.put("event", kind, number)
    assert payloads(outbox) == [0, 1, 2, 3]


@pytest.mark.parametrize("topic", ["event", "reply"])
def test_a_flood_on_the_way_out_delays_and_pushes_out_only_its_own_kind(topic):
    outbox, most = Outbox(), MOST_KEPT[topic]
    for number in range(3 * most):
        outbox.put(topic, "flood", number)
        if number in (most, 3 * most - 1):
            outbox.put(topic, "rare", -1)
    assert payloads(outbox) == [-1, -1, *range(2 * most, 3 * most)]


def test_dropping_floods_keeps_the_rest():
    outbox = Outbox()
    outbox.put("reply", "rare", -1)
    for number in range(100):
        outbox.put("reply", "flood", number)
    outbox.drop_floods()
    assert payloads(outbox) == [-1, *range(100 - CROWD, 100)]
