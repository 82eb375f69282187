"""This module names all that can happen to a flight."""

from enum import Enum, auto


class Trigger(Enum):
    """Triggers are in order of precedence. Of several in one tick, the first that has a reaction wins."""

    # Guards: every state reacts to these, unless its row says why not.
    REBOOTED = auto()
    DISARMED = auto()
    STALLED = auto()  # Offboard itself did not run.
    MODE_CHANGED = auto()
    COMMANDED_ELSEWHERE = auto()  # Somebody else or the autopilot's fence steers, with no change of mode.
    LINK_LOST = auto()
    TELEMETRY_BAD = auto()
    POSITION_LOST = auto()
    ORIGIN_MOVED = auto()
    ESTIMATOR_RESET = auto()
    POSITION_JUMPED = auto()  # The jump is large enough to misplace the mission.
    POSITION_LATE = auto()  # The link is alive, but the position is late.
    ESTIMATOR_SWITCHED = auto()  # The autopilot says so, and no jump was seen.
    INTERNAL_ERROR = auto()
    WING_LOST = auto()  # There was a quad-chute, a failed transition, or an assist that lasts.
    FORM_CHANGED = auto()  # Somebody else changed the form.
    INTERRUPTED = auto()  # Ctrl-C was pressed, so somebody is there.
    TERMINATED = auto()  # After SIGTERM, SIGHUP or a cancelled task, perhaps nobody is there.
    FALLING = auto()
    FENCE = auto()
    OFF_PATH = auto()
    WIND = auto()
    SENSOR_SILENT = auto()  # A range sensor has gone silent.
    NO_PROGRESS = auto()
    LATENCY = auto()
    RIVAL = auto()  # Another Offboard claims the vehicle.
    BATTERY_LOW = auto()

    # Requests and results: a state reacts only to those that its row lists.
    LAND_ASKED = auto()
    RETURN_ASKED = auto()
    FINISH_ASKED = auto()  # A program ends its flight.
    STATION_PAUSED = auto()
    ON_GROUND = auto()  # A take-off that is to be cut short has not left the ground.
    NO_LIFT_OFF = auto()
    FAILSAFE = auto()  # It turns out that a failsafe chose the mode.
    FOUND_DISARMED = auto()
    STEP_FAILED = auto()  # The present state's own work failed.
    STEP_DONE = auto()
    OFFBOARD_RETURN = auto()  # The autopilot's return would not do, so Offboard flies it.
    DESCENT_BEGAN = auto()  # The autopilot's return or landing began.
    HOME_MISSED = auto()  # That return or landing goes to another place than was meant.
    STILL_ON_PATH = auto()  # The vehicle is still on the path after an interruption.
    TOUCHDOWN_DUE = auto()  # The mission lands here, and then goes on.
    TRANSITION_DUE = auto()  # What comes next is flown in another form.
    LEFT_TO_PILOT = auto()  # The pilot is to take off again.


GUARDS = frozenset(trigger for trigger in Trigger if trigger.value <= Trigger.BATTERY_LOW.value)

Causes = dict[Trigger, str]  # Each trigger has its cause in words.
Result = tuple[Trigger, str]
DONE: Result = (Trigger.STEP_DONE, "")
