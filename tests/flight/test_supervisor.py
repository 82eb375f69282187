import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from offboard.flight.context import Ending
from offboard.flight.states import ROWS, Commands, State, Watch
from offboard.flight.supervisor import Supervisor
from offboard.flight.triggers import GUARDS, Trigger

ON_MISSION = {
    *(State.WAITING, State.ARMING, State.CLIMBING, State.ENGAGING),
    *(State.SETTLING, State.FLYING, State.SUSPENDED),
    *(State.RECONNECTING, State.CHECKING, State.YIELDING),
    *(State.ASKING_TO_LAND, State.LANDING, State.LANDED, State.ARMING_AGAIN),
}
IN_GAP = {State.RECONNECTING, State.CHECKING}  # A return of our own passes through these too.
SILENT = {State.OUT_OF_TOUCH, State.FOLLOWING_DOWN, State.LETTING_GO, State.TIDYING, State.DONE}
ticks = st.lists(st.sets(st.sampled_from(list(Trigger)), max_size=3), max_size=30)


def after(state, *triggers):
    supervisor = Supervisor(state)
    for trigger in triggers:
        supervisor.step({trigger: trigger.name} if trigger else {})
    return supervisor


@settings(derandomize=True, deadline=None, max_examples=500)
@given(st.sampled_from(sorted(ON_MISSION - {State.YIELDING}, key=str)), ticks)
def test_any_order_of_events_keeps_the_rules(first_state, ticks):
    supervisor = Supervisor(first_state)
    ended = went_silent = False
    for triggers in ticks:
        before = supervisor.state
        supervisor.step({trigger: trigger.name for trigger in triggers})
        assert not (ended and supervisor.state in ON_MISSION - IN_GAP)
        assert not (
            went_silent and ROWS[supervisor.state].commands in (Commands.TRAJECTORY, Commands.STANDBY)
        )
        ended |= supervisor.state not in ON_MISSION
        went_silent |= supervisor.state in SILENT
        # After a stall the report is old, and is asked for again.
        if (
            Trigger.MODE_CHANGED in triggers
            and Trigger.STALLED not in triggers
            and before not in (State.WAITING, State.YIELDING)
        ):  # the pilot flies
            assert supervisor.state in SILENT | ({State.YIELDING} if first_state is State.WAITING else set())
        if before is State.YIELDING:  # only the pilot's next switch leads on
            assert supervisor.state in {State.YIELDING, State.WAITING, *SILENT}
        assert ended == (supervisor.outcome is not None)


@pytest.mark.parametrize("state", State)
def test_every_guard_is_on_unless_the_row_says_why_not(state):
    row = ROWS[state]
    assert all(row.reaction(guard) or guard in row.postponed or row.unguarded[guard] for guard in GUARDS)
    assert row.unguarded.keys() <= GUARDS
    if row.watch is Watch.NOTHING:  # then nothing would raise these
        assert {Trigger.FENCE, Trigger.OFF_PATH, Trigger.NO_PROGRESS} <= row.unguarded.keys()


@pytest.mark.parametrize("state", [state for state in State if state is not State.DONE])
def test_no_state_is_a_dead_end(state):
    assert ROWS[state].reaction(Trigger.STEP_DONE)
    assert ROWS[state].reaction(Trigger.STEP_FAILED)


def test_a_take_over_outranks_a_fault_in_the_same_tick():
    supervisor = Supervisor(State.FLYING)
    supervisor.step(dict.fromkeys((Trigger.BATTERY_LOW, Trigger.MODE_CHANGED, Trigger.STEP_DONE), ""))
    assert (supervisor.state, supervisor.outcome) == (State.LETTING_GO, "taken-over")


def test_the_first_cause_decides_the_outcome():
    supervisor = after(State.FLYING, Trigger.OFF_PATH, Trigger.MODE_CHANGED, Trigger.FAILSAFE)
    assert (supervisor.outcome, supervisor.reason) == ("aborted", "OFF_PATH; FAILSAFE")


@pytest.mark.parametrize(
    ("beginning", "state"),
    [
        ((Trigger.STEP_DONE,), State.HANDING_OVER),
        ((Trigger.LAND_ASKED, Trigger.STEP_DONE), State.HANDING_OVER),
        ((Trigger.RETURN_ASKED, Trigger.STEP_DONE), State.HANDING_OVER),
        ((Trigger.BATTERY_LOW, Trigger.STEP_DONE), State.DONE),
    ],
)
def test_ctrl_c_stops_any_return_but_that_of_a_low_battery(beginning, state):
    supervisor = after(State.FLYING, *beginning, Trigger.DESCENT_BEGAN, Trigger.INTERRUPTED)
    assert (supervisor.state, supervisor.ending) == (
        state,
        Ending.RETURN if state is State.DONE else Ending.ASKED_HOLD,
    )


def test_a_ctrl_c_during_the_hand_over_acts_once_that_is_confirmed():
    supervisor = after(State.FLYING, Trigger.STEP_DONE, Trigger.STEP_DONE, Trigger.INTERRUPTED)
    assert supervisor.ending is Ending.FINISH
    supervisor.step({Trigger.DESCENT_BEGAN: ""})
    supervisor.step({})
    assert (supervisor.state, supervisor.ending) == (State.HANDING_OVER, Ending.ASKED_HOLD)


@pytest.mark.parametrize("fault", [Trigger.LINK_LOST, Trigger.TELEMETRY_BAD])
def test_a_low_battery_return_survives_a_second_fault(fault):
    assert after(State.FLYING, Trigger.BATTERY_LOW, fault, Trigger.STEP_DONE).ending is Ending.RETURN


def test_an_interruption_counts_only_if_the_mission_does_not_go_on():
    gap = (Trigger.LINK_LOST, Trigger.STEP_DONE)
    failed = after(State.FLYING, *gap, Trigger.MODE_CHANGED)
    assert (failed.outcome, failed.reason) == ("aborted", "LINK_LOST; MODE_CHANGED")
    later = after(State.FLYING, *gap, Trigger.STILL_ON_PATH, Trigger.MODE_CHANGED)
    assert (later.outcome, later.reason) == ("taken-over", "MODE_CHANGED")


def test_a_jump_that_was_seen_while_reconnecting_outranks_going_on():
    seen = (Trigger.STALLED, Trigger.ESTIMATOR_RESET, Trigger.STEP_DONE, Trigger.STILL_ON_PATH)
    supervisor = after(State.FLYING, *seen)
    assert (supervisor.state, supervisor.reason) == (State.HANDING_OVER, "STALLED; ESTIMATOR_RESET")


@pytest.mark.parametrize(
    ("before", "result", "state"),
    [
        ((), Trigger.STILL_ON_PATH, State.FLYING),
        ((), Trigger.STEP_DONE, State.SETTLING),
        ((Trigger.RETURN_ASKED, Trigger.OFFBOARD_RETURN), Trigger.STILL_ON_PATH, State.HOMING),
        ((Trigger.RETURN_ASKED, Trigger.OFFBOARD_RETURN), Trigger.STEP_DONE, State.HOMING),
    ],
)
def test_a_gap_leads_back_to_what_it_suspended(before, result, state):
    gaps = (Trigger.LINK_LOST, Trigger.STEP_DONE, Trigger.STALLED, Trigger.STEP_DONE)
    assert after(State.FLYING, *before, *gaps, result).state is state
