"""This table has one row for each state of a flight: its step, its modes, what it commands, and its guards.

The rules behind the table:

- The table says who has authority, and the navigator's task what is flown. Nothing else tests the state.
- Every guard is on in every state, unless the row says why not.
- Control is never taken back. After a gap the mission goes on only if the mode is still ours, and after a
  take-over only on a fresh switch by a pilot who started it. Once a flight has an outcome, nothing leads back.
- We ask for a mode only while we know the present one to be ours. Without that knowledge (the link is
  down, or we have just woken) we stay silent and leave the vehicle to its own failsafe.
- A flight is completed only if its ending was seen to go as planned, down to the ground where that is the plan.
- A fault ends in the autopilot's hold, the least surprise to a pilot. Only a low battery or a lost wing returns,
  and so does a VTOL that no pilot could land.
- A reaction is never worse than its fault. So a flight winds down before it hands over: a fixed-wing climbs
  out, and a vehicle near the fence keeps to its checked path until the autopilot's own stop fits.
"""

from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any, NamedTuple

from offboard.flight.context import Ending, FlightContext
from offboard.flight.obstacles.mode_monitor import AutopilotModeMonitor
from offboard.flight.phases import (
    ending_steps,
    handed_over_steps,
    pickup_steps,
    steps,
    touchdown_steps,
    transition_steps,
)
from offboard.flight.triggers import GUARDS, Result
from offboard.flight.triggers import Trigger as T
from offboard.watching import Outcome


class State(Enum):
    WAITING = auto()  # for the pilot to select Offboard
    ARMING = auto()
    CLIMBING = auto()  # the autopilot's own take-off
    ENGAGING = auto()  # Offboard is asked for
    SETTLING = auto()  # coming to a hover, while the join is planned
    FLYING = auto()
    TRANSITIONING = auto()  # the autopilot's own change of form, along a checked corridor
    SUSPENDED = auto()  # a ground station has paused the autopilot
    RECONNECTING = auto()  # after a gap or a stall, until we know the mode again
    CHECKING = auto()  # whether the mission can go on, and from where
    YIELDING = auto()  # silent, finding out whether it was the pilot who took over
    ASKING_TO_LAND = auto()  # in the middle of the flight
    LANDING = auto()
    LANDED = auto()
    ARMING_AGAIN = auto()
    CLIMBING_OUT = auto()  # a take-off is cut short, as soon as that is safe
    DISARMING = auto()  # it never left the ground
    ENDING_TRANSITION = auto()  # until the vehicle has a form in which it can stop
    STOPPING = auto()  # on the checked path, until the autopilot may have the vehicle
    HOMING = auto()  # a return of our own, where the autopilot's would not do
    HANDING_OVER = auto()  # the autopilot's own mode is asked for
    OUT_OF_TOUCH = auto()  # silent, until we know the mode again
    DESCENDING = auto()  # watching the autopilot's return or landing
    FOLLOWING_DOWN = auto()  # silent, watching a landing that somebody else has put in its place
    LETTING_GO = auto()  # silent, finding out who has it
    TIDYING = auto()  # disarmed; it is left in a mode that the next person can arm in
    DONE = auto()


class Back(Enum):
    """Back names the state that a gap has suspended, which is the only one that the gap leads back to."""

    AS_IT_WAS = auto()
    AFRESH = auto()  # The vehicle has left its path, so it goes to where that state restarts.


class Modes(Enum):
    """Modes say which of the autopilot's modes are ours, once it is armed. A step adds the one that it asks for."""

    ANY = auto()
    TAKEOFF = auto()
    PRESENT = auto()
    AS_BEFORE = auto()


class Commands(Enum):
    NOTHING = auto()
    STANDBY = auto()  # setpoints that mirror the vehicle, for an autopilot that may take them up
    TRAJECTORY = auto()
    BRAKING = auto()  # trusting no telemetry, until the autopilot's mode shows
    BRIDGING = auto()  # the same, and only while that cannot pull the autopilot out of a failsafe


class Watch(Enum):
    """A Watch says what the fence, corridor and progress guards hold the vehicle to."""

    NOTHING = auto()
    TAKEOFF = auto()
    TRAJECTORY = auto()
    DESCENT = auto()  # They hold it to nothing, and a landing is expected.


class Reaction(NamedTuple):
    state: State | Back | None  # None: the state in which the present one winds down
    outcome: Outcome | None = None
    ending: Ending | None = None  # None: the one that is already wanted
    corrects: bool = False  # the last cause was a guess, and this is what really happened
    otherwise: "Reaction | None" = None  # the mission may yet go on; if it does not, this is how it ended


HOLD = Reaction(None, "aborted", Ending.HOLD)
HOLD_NOW = Reaction(State.HANDING_OVER, "aborted", Ending.HOLD)
ASKED_HOLD_NOW = HOLD_NOW._replace(ending=Ending.ASKED_HOLD)
GO_SILENT = Reaction(State.OUT_OF_TOUCH, "aborted")
LET_GO = Reaction(State.LETTING_GO, "taken-over")
GIVE_UP = Reaction(State.DONE, "aborted")
DISARM = Reaction(State.DISARMING, "aborted")
END = Reaction(State.DONE)

_SIGNALS = (T.INTERRUPTED, T.TERMINATED)
_GAPS = (T.STALLED, T.LINK_LOST)
_DOUBTS = (T.POSITION_LATE, T.ESTIMATOR_SWITCHED)
_BAD_ESTIMATE = (T.TELEMETRY_BAD, T.POSITION_LOST, T.ORIGIN_MOVED, T.ESTIMATOR_RESET, T.POSITION_JUMPED)
_BLINDNESS = (*_BAD_ESTIMATE, *_DOUBTS)
_TRACKING = (T.FENCE, T.OFF_PATH, T.WIND, T.SENSOR_SILENT, T.NO_PROGRESS)
_TAKE_OVERS = (T.MODE_CHANGED, T.COMMANDED_ELSEWHERE)
_RESOURCES = (T.LATENCY, T.RIVAL, T.BATTERY_LOW)
_FORM = (T.WING_LOST, T.FORM_CHANGED)
_FAULTS = (*_BLINDNESS, T.INTERNAL_ERROR, T.FALLING, *_TRACKING, *_RESOURCES, *_FORM)

DEFAULT_REACTIONS: Mapping[T, Reaction] = {
    T.REBOOTED: GIVE_UP,
    T.DISARMED: Reaction(State.TIDYING, "aborted"),
    **dict.fromkeys(_GAPS, GO_SILENT),
    **dict.fromkeys(_TAKE_OVERS, LET_GO),
    # Winding down along the path needs a position, and code that works.
    **dict.fromkeys((*_BLINDNESS, T.INTERNAL_ERROR, T.FALLING), HOLD_NOW),
    **dict.fromkeys((T.TERMINATED, *_TRACKING, T.LATENCY, T.RIVAL), HOLD),
    T.INTERRUPTED: HOLD._replace(ending=Ending.ASKED_HOLD),
    T.BATTERY_LOW: Reaction(None, "aborted", Ending.RETURN),
    T.WING_LOST: Reaction(State.ENDING_TRANSITION, "aborted", Ending.RETURN),
    T.FORM_CHANGED: Reaction(State.ENDING_TRANSITION, "aborted", Ending.ASKED_HOLD),
}
_REQUESTS = {
    T.LAND_ASKED: Reaction(None, "aborted", Ending.LAND),
    T.RETURN_ASKED: Reaction(None, "aborted", Ending.RETURN),
    T.FINISH_ASKED: Reaction(None, "completed", Ending.FINISH),
}
_IN_CONTROL = {**_REQUESTS, T.STEP_FAILED: HOLD}
_RECONNECT = Reaction(State.RECONNECTING, otherwise=GO_SILENT)
_PICKING_UP = {
    **dict.fromkeys(_GAPS, _RECONNECT),
    **dict.fromkeys(_DOUBTS, Reaction(State.CHECKING, otherwise=HOLD_NOW)),
}
_GAP_IN_ENDING = dict.fromkeys(_GAPS, Reaction(State.OUT_OF_TOUCH))  # it spoils nothing by itself
YIELD = Reaction(State.YIELDING, otherwise=LET_GO)
# The autopilot flies these phases by its own estimate, so even a blind controller lets a fixed-wing climb out.
_TAKING_OFF = {
    **dict.fromkeys((*_BLINDNESS, T.INTERNAL_ERROR, T.FALLING), HOLD),
    # The take-off itself is the danger.
    **dict.fromkeys((T.FENCE, T.NO_PROGRESS, *_FORM), Reaction(State.HANDING_OVER, "aborted")),
    T.NO_LIFT_OFF: DISARM,
}


def _why(reason: str, *triggers: T) -> dict[T, str]:
    return dict.fromkeys(triggers, reason)


_HEADING_RESET = _why(
    "an estimator resets its heading in a take-off; a jump is guarded",
    T.ESTIMATOR_RESET,
    T.ESTIMATOR_SWITCHED,
)
_FIRST_HERE = _why("we were here first, and the other one refuses", T.RIVAL)
_ENDING = "the flight is already ending"
_AUTOPILOT_FLIES = "the autopilot flies, by its own estimate and within its own fence"


@dataclass(frozen=True)
class Row:
    step: Callable[[FlightContext], Coroutine[Any, Any, Result]] | None
    modes: Modes
    commands: Commands
    watch: Watch
    on: Mapping[T, Reaction]  # requests, results, and guards that react otherwise here
    unguarded: Mapping[T, str] = field(default_factory=dict)  # and why
    winds_down_in: State = State.HANDING_OVER
    postponed: tuple[T, ...] = ()  # kept for the next state to react to
    yields: bool = False  # to a pilot who started the flight, and may switch back
    restarts_in: State | None = (
        None  # After a gap that took the vehicle off its path. None is this state itself.
    )
    beside: Callable[[FlightContext], Coroutine[Any, Any, None]] | None = (
        None  # It runs for as long as the step.
    )
    has_authority: bool = True  # Else a pilot flies, and we neither claim the vehicle nor stream unasked.
    has_let_go: bool = False  # Nothing at all is asked of the autopilot any more, not even its streams.
    flies_task: bool = False  # It takes requests, and the records' phase and progress are the task's.

    def reaction(self, trigger: T) -> Reaction | None:
        if trigger in self.unguarded or trigger in self.postponed:
            return None
        return self.on.get(trigger) or DEFAULT_REACTIONS.get(trigger)


def _watch_descent(context: FlightContext) -> Coroutine[Any, Any, None]:
    return AutopilotModeMonitor(context).watch_descent()


_ARMING = Row(
    steps.arm,
    Modes.TAKEOFF,
    Commands.NOTHING,
    Watch.TAKEOFF,
    on={
        **_TAKING_OFF,
        T.STEP_FAILED: Reaction(None, "refused", Ending.HOLD),
        T.STEP_DONE: Reaction(State.CLIMBING),
    },
    unguarded=_HEADING_RESET | _FIRST_HERE,
    winds_down_in=State.CLIMBING_OUT,
)
_PASSING = "the step waits for that to pass"
_LASTING = _why("these last, and act once the flight goes on", *_TRACKING, *_RESOURCES)
_STAY_DOWN = Reaction(State.TIDYING, "aborted")

ROWS: Mapping[State, Row] = {
    State.WAITING: Row(
        steps.wait_for_switch,
        Modes.ANY,
        Commands.STANDBY,
        Watch.NOTHING,
        on={
            **dict.fromkeys((T.DISARMED, T.STALLED, T.ORIGIN_MOVED, T.POSITION_JUMPED), GIVE_UP),
            **dict.fromkeys((T.INTERNAL_ERROR, *_SIGNALS, T.STEP_FAILED), GIVE_UP),
            T.STEP_DONE: Reaction(State.SETTLING),
        },
        unguarded=_why(
            "the pilot flies; while one of these holds, a switch starts nothing",
            *(
                *_TAKE_OVERS,
                T.LINK_LOST,
                *_DOUBTS,
                T.TELEMETRY_BAD,
                T.POSITION_LOST,
                T.ESTIMATOR_RESET,
                T.FALLING,
                *_TRACKING,
                *_RESOURCES,
                *_FORM,
            ),
        ),
        has_authority=False,
    ),
    State.ARMING: _ARMING,
    State.CLIMBING: Row(
        steps.climb,
        Modes.TAKEOFF,
        Commands.NOTHING,
        Watch.TAKEOFF,
        on={
            **_IN_CONTROL,
            **_TAKING_OFF,
            **dict.fromkeys((*_GAPS, T.POSITION_LATE), _RECONNECT),
            T.STEP_DONE: Reaction(State.ENGAGING),
        },
        unguarded=_HEADING_RESET | _FIRST_HERE,
        winds_down_in=State.CLIMBING_OUT,
        beside=lambda context: AutopilotModeMonitor(context).watch_takeoff(),
    ),
    State.ENGAGING: Row(
        steps.engage,
        Modes.PRESENT,
        Commands.STANDBY,
        Watch.TAKEOFF,
        on={
            **_IN_CONTROL,
            T.WING_LOST: Reaction(State.HANDING_OVER, "aborted", Ending.RETURN),
            T.STEP_DONE: Reaction(State.SETTLING),
        },
        unguarded=_HEADING_RESET | _FIRST_HERE | _why("the next state takes it up", T.FORM_CHANGED),
    ),
    State.SETTLING: Row(
        steps.settle,
        Modes.PRESENT,
        Commands.TRAJECTORY,
        Watch.TRAJECTORY,
        on={
            **_IN_CONTROL,
            **_PICKING_UP,
            T.STATION_PAUSED: LET_GO,
            # A pilot may hand over in a transition, and ArduPilot begins one as it enters Guided.
            **dict.fromkeys((T.FORM_CHANGED, T.TRANSITION_DUE), Reaction(State.TRANSITIONING)),
            T.STEP_DONE: Reaction(State.FLYING),
        },
        winds_down_in=State.STOPPING,
        yields=True,
    ),
    State.FLYING: Row(
        steps.fly,
        Modes.AS_BEFORE,
        Commands.TRAJECTORY,
        Watch.TRAJECTORY,
        on={
            **_IN_CONTROL,
            **_PICKING_UP,
            T.STATION_PAUSED: Reaction(State.SUSPENDED),
            T.STEP_DONE: Reaction(None, "completed", Ending.FINISH),
            T.TOUCHDOWN_DUE: Reaction(State.ASKING_TO_LAND),
            T.TRANSITION_DUE: Reaction(State.TRANSITIONING),
        },
        unguarded=_FIRST_HERE,
        winds_down_in=State.STOPPING,
        yields=True,
        restarts_in=State.SETTLING,
        flies_task=True,
    ),
    State.TRANSITIONING: Row(
        transition_steps.transition,
        Modes.AS_BEFORE,
        Commands.TRAJECTORY,
        Watch.TRAJECTORY,
        on={**_IN_CONTROL, **_PICKING_UP, T.STATION_PAUSED: LET_GO, T.STEP_DONE: Reaction(State.SETTLING)},
        unguarded=_FIRST_HERE | _why("one is under way already", T.FORM_CHANGED),
        winds_down_in=State.ENDING_TRANSITION,
        yields=True,
        flies_task=True,
    ),
    State.SUSPENDED: Row(
        steps.wait_for_station,
        Modes.AS_BEFORE,
        Commands.STANDBY,
        Watch.NOTHING,
        on={**_IN_CONTROL, T.STEP_DONE: Reaction(State.FLYING)},
        unguarded=_why("the autopilot stops by itself, and ignores our setpoints", *_TRACKING) | _FIRST_HERE,
        yields=True,
    ),
    State.RECONNECTING: Row(
        pickup_steps.regain_contact,
        Modes.AS_BEFORE,
        Commands.BRIDGING,
        Watch.NOTHING,
        on={
            T.STALLED: _RECONNECT,
            T.STEP_FAILED: GO_SILENT,
            T.STILL_ON_PATH: Reaction(Back.AS_IT_WAS),
            T.STEP_DONE: Reaction(State.CHECKING),
        },
        unguarded=_why(_PASSING, T.LINK_LOST, *_DOUBTS) | _LASTING,
        # Each would ask for a mode, which needs a fresh report of the present one.
        postponed=(*_BAD_ESTIMATE, T.INTERNAL_ERROR, T.FALLING, *_FORM, *_SIGNALS, *_REQUESTS),
    ),
    State.CHECKING: Row(
        pickup_steps.choose_way_on,
        Modes.AS_BEFORE,
        Commands.BRIDGING,
        Watch.NOTHING,
        on={
            **dict.fromkeys(_GAPS, _RECONNECT),
            T.STEP_FAILED: HOLD_NOW,
            T.STILL_ON_PATH: Reaction(Back.AS_IT_WAS),
            T.STEP_DONE: Reaction(Back.AFRESH),
        },
        unguarded=_why(_PASSING, *_DOUBTS) | _LASTING,
        postponed=(*_FORM, *_SIGNALS, *_REQUESTS),  # winding down needs a checked path
    ),
    State.YIELDING: Row(
        pickup_steps.yield_to_pilot,
        Modes.ANY,
        Commands.NOTHING,
        Watch.NOTHING,
        on={
            T.FAILSAFE: Reaction(State.DONE, "taken-over", corrects=True),
            T.DISARMED: Reaction(State.TIDYING, "aborted", corrects=True),
            **dict.fromkeys((T.STALLED, T.STEP_FAILED), GIVE_UP),
            T.STEP_DONE: Reaction(State.WAITING),
        },
        unguarded=_why("the vehicle is not ours now", T.LINK_LOST, *_TAKE_OVERS, *_FAULTS, *_SIGNALS),
    ),
    State.ASKING_TO_LAND: Row(
        touchdown_steps.ask_to_land,
        Modes.AS_BEFORE,
        Commands.BRAKING,
        Watch.NOTHING,
        on={**_IN_CONTROL, T.STEP_DONE: Reaction(State.LANDING)},
        unguarded=_why(_AUTOPILOT_FLIES, *_DOUBTS, *_TRACKING, *_RESOURCES, *_FORM),
    ),
    State.LANDING: Row(
        touchdown_steps.watch_landing,
        Modes.PRESENT,
        Commands.NOTHING,
        Watch.NOTHING,
        on={
            **_REQUESTS,
            **dict.fromkeys((T.TERMINATED, T.INTERNAL_ERROR, T.STEP_FAILED), GIVE_UP),
            T.FALLING: Reaction(State.LETTING_GO, "aborted"),
            T.STEP_DONE: Reaction(State.LANDED),
        },
        unguarded=_why(
            f"{_AUTOPILOT_FLIES}; what lasts keeps it on the ground",
            *_GAPS,
            *_BLINDNESS,
            *_TRACKING,
            *_RESOURCES,
            *_FORM,
        ),
        beside=_watch_descent,
    ),
    State.LANDED: Row(
        touchdown_steps.wait_on_ground,
        Modes.AS_BEFORE,
        Commands.NOTHING,
        Watch.NOTHING,
        on={
            **dict.fromkeys((*_FAULTS, *_SIGNALS, *_REQUESTS, T.STEP_FAILED), _STAY_DOWN),
            T.FINISH_ASKED: Reaction(State.TIDYING, "completed"),
            T.LEFT_TO_PILOT: Reaction(State.WAITING),
            T.STEP_DONE: Reaction(State.ARMING_AGAIN),
        },
        unguarded=_HEADING_RESET
        | _why("nothing moves, and the step asks afresh before it ends", *_GAPS, T.POSITION_LATE, *_TRACKING),
    ),
    State.ARMING_AGAIN: replace(
        _ARMING, step=touchdown_steps.arm_again, on={**_ARMING.on, T.STEP_FAILED: HOLD}
    ),
    State.CLIMBING_OUT: Row(
        ending_steps.end_takeoff,
        Modes.AS_BEFORE,
        Commands.NOTHING,
        Watch.TAKEOFF,
        on={
            **_REQUESTS,
            **_TAKING_OFF,
            T.FOUND_DISARMED: Reaction(State.TIDYING),
            T.ON_GROUND: Reaction(State.DISARMING),
            **dict.fromkeys((T.STEP_DONE, T.STEP_FAILED), Reaction(State.HANDING_OVER)),
        },
        unguarded=_why(
            _ENDING,
            *_BLINDNESS,
            T.INTERNAL_ERROR,
            T.TERMINATED,
            T.FALLING,
            T.OFF_PATH,
            T.WIND,
            T.SENSOR_SILENT,
            *_RESOURCES,
        ),
        winds_down_in=State.CLIMBING_OUT,
    ),
    State.DISARMING: Row(
        ending_steps.disarm,
        Modes.AS_BEFORE,
        Commands.NOTHING,
        Watch.NOTHING,
        on={
            T.DISARMED: Reaction(State.TIDYING),
            T.FOUND_DISARMED: Reaction(State.TIDYING),
            T.STEP_DONE: Reaction(State.HANDING_OVER, ending=Ending.LAND),
            T.STEP_FAILED: END,
        },
        unguarded=_why(_ENDING, *_FAULTS, *_SIGNALS),
    ),
    State.ENDING_TRANSITION: Row(
        transition_steps.end_transition,
        Modes.AS_BEFORE,
        Commands.TRAJECTORY,
        Watch.TRAJECTORY,
        on={
            **_REQUESTS,
            T.INTERRUPTED: ASKED_HOLD_NOW,
            T.FENCE: Reaction(State.HANDING_OVER, "aborted"),
            T.STEP_DONE: Reaction(State.STOPPING),
            **dict.fromkeys((T.STATION_PAUSED, T.STEP_FAILED), Reaction(State.HANDING_OVER)),
        },
        unguarded=_why(
            _ENDING,
            T.TERMINATED,
            T.FORM_CHANGED,
            *(each for each in _TRACKING if each is not T.FENCE),
            *_RESOURCES,
        ),
        winds_down_in=State.ENDING_TRANSITION,
    ),
    State.STOPPING: Row(
        ending_steps.stop,
        Modes.AS_BEFORE,
        Commands.TRAJECTORY,
        Watch.TRAJECTORY,
        on={
            **_REQUESTS,
            T.INTERRUPTED: ASKED_HOLD_NOW,  # whoever asks again has a reason
            T.OFFBOARD_RETURN: Reaction(State.HOMING),
            T.TRANSITION_DUE: Reaction(State.ENDING_TRANSITION),
            **dict.fromkeys((T.STATION_PAUSED, T.STEP_DONE, T.STEP_FAILED), Reaction(State.HANDING_OVER)),
        },
        unguarded=_why(
            f"{_ENDING}, and the step weighs fence and corridor", T.TERMINATED, *_TRACKING, *_RESOURCES
        ),
        winds_down_in=State.STOPPING,
    ),
    State.HOMING: Row(
        ending_steps.come_home,
        Modes.AS_BEFORE,
        Commands.TRAJECTORY,
        Watch.TRAJECTORY,
        on={
            **_PICKING_UP,
            T.LAND_ASKED: Reaction(None, ending=Ending.LAND),
            T.STATION_PAUSED: LET_GO,
            T.STEP_FAILED: Reaction(None, "aborted"),
            T.TRANSITION_DUE: Reaction(State.ENDING_TRANSITION),
            T.STEP_DONE: Reaction(State.HANDING_OVER),
        },
        unguarded=_FIRST_HERE | _why("it is on its way home", T.BATTERY_LOW),
        winds_down_in=State.STOPPING,
    ),
    State.HANDING_OVER: Row(
        ending_steps.hand_over,
        Modes.AS_BEFORE,
        Commands.BRAKING,
        Watch.NOTHING,
        on={
            **_GAP_IN_ENDING,
            T.STEP_FAILED: Reaction(State.LETTING_GO, "aborted"),
            T.STEP_DONE: END,
            T.DESCENT_BEGAN: Reaction(State.DESCENDING),
            T.HOME_MISSED: Reaction(State.DESCENDING, "aborted"),
        },
        unguarded=_why("a hand-over is the reaction to these, and is not cut short", *_FAULTS)
        | _why("it acts once the hand-over is confirmed", *_SIGNALS),
    ),
    State.OUT_OF_TOUCH: Row(
        ending_steps.wait_for_link,
        Modes.AS_BEFORE,
        Commands.NOTHING,
        Watch.NOTHING,
        on={
            **dict.fromkeys((*_SIGNALS, T.STEP_FAILED), GIVE_UP),
            T.STEP_DONE: Reaction(State.CLIMBING_OUT),  # the link is back, and nobody has taken the vehicle
        },
        unguarded=_why("we can do nothing until we know the mode again", T.STALLED, T.LINK_LOST, *_FAULTS),
    ),
    State.DESCENDING: Row(
        handed_over_steps.watch_descent,
        Modes.PRESENT,
        Commands.NOTHING,
        Watch.DESCENT,
        on={
            T.DISARMED: Reaction(State.TIDYING),
            **_GAP_IN_ENDING,
            T.MODE_CHANGED: Reaction(State.FOLLOWING_DOWN, "taken-over"),
            T.STEP_DONE: END,
            T.LAND_ASKED: Reaction(State.HANDING_OVER, ending=Ending.LAND),
            T.INTERRUPTED: ASKED_HOLD_NOW,
            T.FALLING: Reaction(State.LETTING_GO, "aborted"),
            T.WING_LOST: Reaction(State.DESCENDING, "aborted"),
            **dict.fromkeys((T.TERMINATED, T.INTERNAL_ERROR, T.STEP_FAILED), GIVE_UP),
        },
        unguarded=_why(_AUTOPILOT_FLIES, *_BLINDNESS, *_TRACKING, *_RESOURCES, T.FORM_CHANGED),
        beside=_watch_descent,
    ),
    State.FOLLOWING_DOWN: Row(
        handed_over_steps.follow_down,
        Modes.PRESENT,
        Commands.NOTHING,
        Watch.DESCENT,
        on={
            **dict.fromkeys(_TAKE_OVERS, Reaction(State.LETTING_GO)),
            T.FAILSAFE: Reaction(State.DONE, "taken-over", corrects=True),
            **dict.fromkeys((*_SIGNALS, T.FALLING, T.INTERNAL_ERROR, T.STEP_DONE, T.STEP_FAILED), END),
        },
        unguarded=_why("the step tells how it ended", T.DISARMED, *_GAPS)
        | _why(_AUTOPILOT_FLIES, *_BLINDNESS, *_TRACKING, *_RESOURCES, *_FORM),
        has_let_go=True,
    ),
    State.LETTING_GO: Row(
        handed_over_steps.find_who_has_it,
        Modes.ANY,
        Commands.NOTHING,
        Watch.NOTHING,
        on={
            T.FAILSAFE: Reaction(State.DONE, "taken-over", corrects=True),
            T.DISARMED: Reaction(State.TIDYING, "aborted", corrects=True),
            **dict.fromkeys((T.STEP_DONE, T.STEP_FAILED), END),
        },
        unguarded=_why(
            "the vehicle is no longer ours", T.STALLED, T.LINK_LOST, *_TAKE_OVERS, *_FAULTS, *_SIGNALS
        ),
        has_let_go=True,
    ),
    State.TIDYING: Row(
        handed_over_steps.tidy,
        Modes.ANY,
        Commands.NOTHING,
        Watch.NOTHING,
        on={
            T.FOUND_DISARMED: Reaction(State.DONE, "aborted", corrects=True),  # in the air, it turns out
            T.REBOOTED: GIVE_UP._replace(corrects=True),
            **dict.fromkeys((T.STALLED, T.STEP_DONE, T.STEP_FAILED), END),
        },
        unguarded=_why("the motors are off", T.DISARMED, T.LINK_LOST, *_TAKE_OVERS, *_FAULTS, *_SIGNALS),
    ),
    State.DONE: Row(None, Modes.ANY, Commands.NOTHING, Watch.NOTHING, {}, _why("it is over", *GUARDS)),
}
