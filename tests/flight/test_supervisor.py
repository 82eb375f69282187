import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from offboard.autopilots.types import Mode
from offboard.flight.supervisor import TRANSITIONS, State, Supervisor, Trigger

COMMANDING = {State.WAITING, State.ARMING, State.CLIMBING, State.ENGAGING, State.SETTLING, State.FLYING}
ticks = st.lists(st.sets(st.sampled_from(list(Trigger)), max_size=3), max_size=30)


def causes(*triggers):
    return {trigger: trigger.name for trigger in triggers}


@settings(derandomize=True, deadline=None, max_examples=500)
@given(st.sampled_from(sorted(COMMANDING, key=str)), ticks)
def test_any_order_of_events_keeps_the_rules(first_state, ticks):
    supervisor = Supervisor(first_state)
    let_go = False
    for triggers in ticks:
        before = supervisor.state
        decision = supervisor.step(causes(*triggers))
        if let_go:
            assert supervisor.state not in COMMANDING
        let_go |= supervisor.state not in COMMANDING
        # On the ground and while the pilot flies, other modes are no take-over.
        if Trigger.MODE_CHANGED in triggers and before not in (State.WAITING, State.ARMING):
            assert supervisor.state in (State.DONE, State.OUT_OF_TOUCH)
            assert decision is None or decision[1].mode is None
        if supervisor.state not in COMMANDING:
            assert supervisor.outcome is not None


@pytest.mark.parametrize("state", [state for state in State if state is not State.DONE])
def test_no_state_is_a_dead_end(state):
    assert {Trigger.STEP_DONE, Trigger.STALLED} & TRANSITIONS[state].keys()


def test_a_take_over_outranks_a_fault_in_the_same_tick():
    supervisor = Supervisor(State.FLYING)
    supervisor.step(causes(Trigger.BATTERY_LOW, Trigger.MODE_CHANGED, Trigger.STEP_DONE))
    assert (supervisor.state, supervisor.outcome) == (State.DONE, "taken-over")


def test_the_first_cause_is_kept():
    supervisor = Supervisor(State.FLYING)
    supervisor.step(causes(Trigger.LINK_LOST))
    _, reaction, _ = supervisor.step(causes(Trigger.STEP_DONE))
    assert reaction.mode is Mode.HOLD
    assert (supervisor.outcome, supervisor.reason) == ("aborted", "LINK_LOST")


def test_ctrl_c_stops_the_missions_return_but_not_a_low_battery_return():
    finishing, recovering = Supervisor(State.FINISHING), Supervisor(State.RECOVERING)
    assert finishing.step(causes(Trigger.INTERRUPTED))[1].mode is Mode.HOLD
    assert recovering.step(causes(Trigger.INTERRUPTED))[1].state is State.DONE


def test_a_ctrl_c_during_the_hand_over_acts_once_that_is_confirmed():
    supervisor = Supervisor(State.FLYING)
    supervisor.step(causes(Trigger.STEP_DONE))
    assert supervisor.step(causes(Trigger.INTERRUPTED)) is None
    supervisor.step(causes(Trigger.FINISH_BEGAN))
    assert supervisor.step({})[1].mode is Mode.HOLD


def test_a_low_battery_return_survives_a_blink_of_the_link():
    supervisor = Supervisor(State.FLYING)
    supervisor.step(causes(Trigger.BATTERY_LOW))
    supervisor.step(causes(Trigger.LINK_LOST))
    assert supervisor.step(causes(Trigger.STEP_DONE))[1].mode is Mode.RETURN
