"""The commands that bring a payload to the state that is wanted."""

import pytest

from offboard.mission.model import Action
from offboard.navigation.payload import PayloadState

IMAGES, VIDEO, DISTANCE, INTERVAL, TRIGGER, SPRAYER, LOOK, SERVO = 2000, 2500, 206, 214, 2003, 216, 195, 183


def action(command, *parameters):
    return Action(command, (*parameters, *[0.0] * 7)[:7], str(command))


def sent(payload, is_on_path=True, accepted=True):
    commands = payload.commands(is_on_path)
    for each in commands:
        payload.note_answer(each, accepted)
    return [(each.command, each.parameters[0]) for each in commands]


def after(*actions, accepted=True):
    payload = PayloadState()
    payload.ask(actions)
    assert sent(payload, accepted=accepted) == [(each.command, each.parameters[0]) for each in actions]
    return payload


@pytest.mark.parametrize(
    ("actions", "stops"),
    [
        ([], []),
        ([action(IMAGES, 0, 0, 1), action(SERVO, 9, 1900)], []),
        ([action(IMAGES, 2, 1, 0)], [(2001, 2)]),
        ([action(VIDEO), action(DISTANCE, 25)], [(DISTANCE, 0), (2501, 0)]),
        ([action(VIDEO), action(2501), action(DISTANCE, 25), action(DISTANCE, 0)], []),
        ([action(INTERVAL, 500)], [(TRIGGER, 0)]),
        ([action(LOOK), action(SPRAYER, 1)], [(197, 0), (SPRAYER, 0)]),
    ],
)
def test_what_was_started_and_still_runs_is_stopped_once_when_its_task_ends(actions, stops):
    payload = after(*actions)
    payload.begin(())
    assert sent(payload) == stops
    assert (sent(payload), payload.running, payload.is_idle) == ([], [], True)


def test_beside_the_path_a_trigger_rests_while_a_video_and_a_gimbal_go_on():
    payload = after(action(VIDEO), action(LOOK), action(DISTANCE, 25))
    assert sent(payload, is_on_path=False) == [(DISTANCE, 0)]
    (again,) = payload.commands(is_on_path=True)
    assert again.parameters[:3] == (25, 0, 1)  # It takes a photo at once.


def test_a_start_that_falls_due_on_a_detour_waits_for_the_path_and_a_stop_there_cancels_it():
    payload = PayloadState()
    payload.ask([action(SPRAYER, 1), action(DISTANCE, 5), action(SERVO, 9, 1900)])
    assert sent(payload, is_on_path=False) == [(SERVO, 9)]
    payload.ask([action(DISTANCE, 0)])
    assert sent(payload, is_on_path=False) == [(DISTANCE, 0)]
    assert (sent(payload), payload.unanswered) == ([(SPRAYER, 1)], [])


def test_a_stop_is_sent_until_it_is_answered_even_if_the_start_never_was():
    payload = after(action(SPRAYER, 1), accepted=None)
    for _ in range(5):
        assert sent(payload, is_on_path=False, accepted=None) == [(SPRAYER, 0)]
    assert payload.running == ["the sprayer"]
    assert sent(payload, is_on_path=False) == [(SPRAYER, 0)]
    assert (sent(payload, is_on_path=False), payload.running) == ([], [])


def test_a_start_that_gets_no_answer_is_repeated_a_few_times_and_is_still_stopped():
    payload = after(action(SPRAYER, 1), accepted=None)
    assert [sent(payload, accepted=None) for _ in range(7)] == [[(SPRAYER, 1)]] * 5 + [[], []]
    assert sent(payload, is_on_path=False) == [(SPRAYER, 0)]


def test_what_an_earlier_flight_may_have_left_running_is_stopped_first():
    payload = PayloadState()
    payload.inherit([action(SPRAYER, 1), action(DISTANCE, 0), action(SERVO, 9, 1900)])
    assert [sent(payload, is_on_path=False) for _ in range(2)] == [[(SPRAYER, 0)], []]


def test_the_missions_own_stop_is_sent_again_too():
    payload = after(action(SPRAYER, 1))
    payload.ask([action(SPRAYER, 0)])
    assert sent(payload, accepted=None) == sent(payload) == [(SPRAYER, 0)]


def test_a_refused_start_leaves_the_recording_of_another_alone():
    payload = after(action(VIDEO), accepted=False)
    payload.begin(())
    assert sent(payload) == []


def test_a_refused_change_of_what_we_started_does_not_make_it_anothers():
    payload = after(action(DISTANCE, 25))
    payload.ask([action(DISTANCE, 1)])
    sent(payload, accepted=False)
    assert sent(payload, is_on_path=False) == [(DISTANCE, 0)]


def test_a_gimbal_that_the_next_task_points_at_the_same_place_is_left_alone():
    payload = after(action(LOOK, 0, 0, 0, 0, 47, 8, 400))
    payload.begin([action(LOOK, 0, 0, 0, 0, 47, 8, 400)])
    assert sent(payload) == []


def test_a_start_that_is_still_due_when_its_task_ends_is_not_sent():
    payload = PayloadState()
    payload.ask([action(VIDEO), action(SERVO, 9, 1900)])
    payload.begin(())
    assert (sent(payload), payload.unanswered) == ([(SERVO, 9)], [])
