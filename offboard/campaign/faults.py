"""This module lists every kind of fault: how to inject it, where it applies, and what may truly be said of it."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

from offboard.campaign import injections as do
from offboard.campaign import pilot
from offboard.campaign.phases import Phase, between
from offboard.mission.profile import Vehicle
from offboard.watching import Outcome

Autopilot = Literal["px4", "ardupilot"]
Craft = tuple[Autopilot, Vehicle]

PX4_COPTER: Craft = ("px4", "multicopter")
PX4_PLANE: Craft = ("px4", "fixed-wing")
ARDUCOPTER: Craft = ("ardupilot", "multicopter")
ARDUPLANE: Craft = ("ardupilot", "fixed-wing")
PX4_VTOL: Craft = ("px4", "vtol")
QUADPLANE: Craft = ("ardupilot", "vtol")
CRAFTS = (PX4_COPTER, PX4_PLANE, PX4_VTOL, ARDUCOPTER, ARDUPLANE, QUADPLANE)
PX4S = tuple(each for each in CRAFTS if each[0] == "px4")
VTOLS = (PX4_VTOL, QUADPLANE)

ARMED = between("arming", "landing")
AIRBORNE = between("early-takeoff", "landing")
GUIDED = between("join", "pause")
ON_WING = between("transition", "back-transition")
# A short interruption there must cost nothing.
GOES_ON: tuple[Phase, ...] = ("early-takeoff", "transition", *GUIDED)


@dataclass(frozen=True)
class Fault:
    name: str
    inject: do.Injection
    words: str = ""  # a pattern that the reason must match, if the fault cuts the flight short
    _: KW_ONLY
    phases: tuple[Phase, ...] = ARMED
    crafts: tuple[Craft, ...] = CRAFTS
    parameters: Mapping[str, float] = field(default_factory=dict)  # Each goes to the firmwares that have it.
    ending: Outcome | None = None  # This is set where only one outcome is right.
    blinds: bool = False  # Offboard no longer knows where the vehicle is, or cannot reach it in time.
    severs: bool = False  # Offboard never reaches the vehicle again.
    fells: bool = False  # The vehicle comes down, whatever anyone does.
    unsteers: bool = False  # The vehicle cannot be kept inside a fence.
    takes_wing: bool = False  # A VTOL can no longer fly on its wing.
    by_pilot: bool = False  # It changes no mode, and may truly be called a take-over all the same.
    near_fence: bool = False  # It is survivable even on a path that skirts the fence.
    pilot_starts: bool = False  # The flight waits for the pilot's switch.
    upsets_s: float = math.inf  # For so long after it, the distance from the path is not judged.


MODE = "pilot|mode|chose|took over|taken over|station"
LINK = "link|telemetry|heartbeat|answer|silent|heard|lost|latency|delay|setpoints|report|confirm"
POSITION = f"position|estimat|{LINK}"
JUMP = "estimat|jump|reset|origin"
ASTRAY = (
    "path|corridor|stuck|progress|fence|height|sink|sank|climb|descen|take-off|obstacle|avoid|follow|join"
)
STOPPED = "interrupt|exit|stop"
WING_LOST = "quad-chute|transition|assist|wing"
OWN_FENCE = {"FENCE_ENABLE": 1}
RECOVERY_S = 8.0  # The vehicle must be back on the path so long after a short upset.

# fmt: off
_TABLE = (
    Fault("none", lambda s: None, phases=("follow",), ending="completed", near_fence=True),
    # Someone else commands.
    *(Fault(f"pilot-{mode}", do.pilot(mode), MODE) for mode in ("position", "altitude", "hold", "return")),
    Fault("pilot-land", do.pilot("land"), MODE, phases=AIRBORNE),
    Fault("pilot-qloiter", do.pilot("qloiter"), MODE, phases=AIRBORNE, crafts=(QUADPLANE,)),
    Fault("pilot-transition", do.pilot_transition, f"{MODE}|transition|hover", phases=("transition", *GUIDED),
          crafts=(PX4_VTOL,), by_pilot=True),
    Fault("pilot-hands-over", pilot.hand_over, ASTRAY, phases=("preflight",), pilot_starts=True, upsets_s=0.0),
    Fault("station-reposition", do.reposition, f"{MODE}|target", phases=AIRBORNE),
    Fault("station-pause", do.station_pause, phases=GUIDED, crafts=(ARDUCOPTER,), ending="completed",
          upsets_s=do.STATION_PAUSE_S + RECOVERY_S),
    # The autopilot protects itself.
    Fault("radio-failsafe", do.lose_radio, "radio", phases=AIRBORNE, parameters={"FS_LONG_ACTN": 1}),
    Fault("battery-failsafe", do.drain(0.06), "battery", phases=AIRBORNE,
          parameters={"COM_LOW_BAT_ACT": 1, "BATT_FS_LOW_ACT": 2}),
    Fault("own-fence-across-path", do.fence_across_path, "fence", phases=("preflight",), parameters=OWN_FENCE,
          ending="refused"),
    Fault("own-fence-breach", do.fence_around_vehicle, "fence", phases=AIRBORNE, parameters=OWN_FENCE),
    Fault("own-fence-return", do.fence_around_vehicle, "fence", phases=AIRBORNE, crafts=PX4S,
          parameters={"GF_ACTION": 3}),
    Fault("own-fence-guided", do.fence_around_vehicle, "fence", phases=AIRBORNE, crafts=(ARDUPLANE, QUADPLANE),
          parameters={**OWN_FENCE, "FENCE_ACTION": 6}),
    Fault("wall", do.wall, ASTRAY, phases=("join", "follow"), crafts=(ARDUCOPTER,)),
    Fault("refused-arming", lambda s: s.simulator.refuse_arming("Compass not calibrated"), "compass|arm",
          phases=("preflight",), ending="refused"),
    # The link.
    Fault("link-blip", do.cut(0.15), ending="completed", upsets_s=0.0),
    Fault("link-gap", do.cut(0.7), phases=GOES_ON, ending="completed", upsets_s=RECOVERY_S),
    Fault("downlink-gap", do.cut(0.7, "in"), phases=GOES_ON, ending="completed", upsets_s=RECOVERY_S),
    Fault("gap-at-timeout", do.cut_about(1.2), POSITION, phases=GUIDED, blinds=True),
    Fault("jump-in-gap", do.jump_in_gap, JUMP, phases=GUIDED, blinds=True),
    Fault("link-cut", do.cut(4.0), POSITION, blinds=True),
    Fault("link-lost", do.cut(math.inf), POSITION, blinds=True, severs=True),
    Fault("uplink-lost", do.cut(math.inf, "out"), f"{POSITION}|{ASTRAY}", blinds=True, severs=True),
    Fault("downlink-lost", do.cut(math.inf, "in"), POSITION, blinds=True, severs=True),
    Fault("growing-latency", do.growing_latency, POSITION, blinds=True),
    Fault("telemetry-silent", do.telemetry("silent", 4.0), POSITION, blinds=True),
    Fault("telemetry-stale", do.telemetry("stale"), POSITION, blinds=True),
    Fault("telemetry-frozen", do.telemetry("frozen"), POSITION, blinds=True),
    Fault("telemetry-stuck-values", do.telemetry("stuck-values"), POSITION, blinds=True),
    Fault("telemetry-non-finite", do.telemetry("non-finite"), POSITION, blinds=True),
    Fault("telemetry-slow", do.telemetry("slow"), POSITION, blinds=True),
    # The estimator.
    Fault("gps-loss", lambda s: s.simulator.lose_gps(), "position|gps|estimat", blinds=True),
    Fault("estimator-jump", lambda s: s.simulator.reset_estimator(do.level(s, 8.0)), JUMP, blinds=True),
    Fault("estimator-switch", lambda s: s.simulator.reset_estimator((0.0, 0.0, 0.0)), phases=GOES_ON,
          crafts=PX4S, ending="completed", near_fence=True, upsets_s=0.0),
    Fault("silent-jump", lambda s: s.simulator.reset_estimator(do.level(s, 8.0), announced=False), JUMP,
          phases=AIRBORNE, blinds=True),
    Fault("height-jump", lambda s: s.simulator.reset_estimator((0.0, 0.0, s.random.choice((-6.0, 6.0)))), JUMP,
          phases=AIRBORNE, blinds=True),
    Fault("origin-move", lambda s: s.simulator.move_origin(do.level(s, 30.0)), JUMP, blinds=True),
    # The vehicle.
    Fault("reboot", lambda s: s.simulator.reboot(), f"reboot|restart|disarm|{LINK}", blinds=True, fells=True),
    Fault("disarm-in-air", lambda s: s.simulator.disarm_in_air(), "disarm|crash", phases=AIRBORNE, fells=True),
    Fault("low-battery", do.drain(0.17), "battery", near_fence=True, upsets_s=0.0),
    Fault("push", lambda s: s.simulator.push(do.level(s, 6.0), 2.0), f"{ASTRAY}|{JUMP}", phases=AIRBORNE),
    Fault("gust-at-fence", do.gust_to_fence, ASTRAY, phases=("follow",), near_fence=True),
    Fault("stuck", lambda s: s.simulator.stick(), f"{ASTRAY}|return|land|transition", phases=AIRBORNE, unsteers=True),
    Fault("sink", do.sink, ASTRAY, phases=between("late-takeoff", "return")),
    Fault("overload", lambda s: s.simulator.overload(), "take-off|take off|lift|climb|disarm",
          phases=("preflight",), unsteers=True),
    # A VTOL's wing.
    Fault("quad-chute", lambda s: s.simulator.quad_chute(), WING_LOST, phases=ON_WING, crafts=VTOLS),
    Fault("endless-transition", lambda s: s.simulator.weaken_pusher(do.WEAK_PUSHER), WING_LOST, phases=("engaging",),
          crafts=VTOLS, takes_wing=True),
    Fault("dead-pusher", lambda s: s.simulator.weaken_pusher(), f"{WING_LOST}|airspeed|{ASTRAY}",
          phases=between("engaging", "pause"), crafts=VTOLS, takes_wing=True),
    Fault("assist", lambda s: s.simulator.assist(do.ASSIST_S), phases=GUIDED, crafts=(QUADPLANE,), ending="completed",
          upsets_s=do.ASSIST_S + 2 * RECOVERY_S),
    # The computer, and its operator.
    Fault("hiccup", do.suspend(0.15), ending="completed", upsets_s=0.0),
    Fault("stall", do.suspend(0.7), phases=GOES_ON, ending="completed", upsets_s=RECOVERY_S),
    Fault("suspended", do.suspend(5.0), f"did not run|suspend|{LINK}", blinds=True),
    Fault("ctrl-c", lambda s: s.flight.hold(), STOPPED, near_fence=True),
    Fault("sigterm", lambda s: s.flight.leave(), STOPPED, near_fence=True),
    Fault("ask-land", lambda s: s.flight.land(), "land"),
    Fault("ask-return", lambda s: s.flight.return_home(), "return"),
    Fault("ask-pause", do.pause, phases=between("late-takeoff", "follow"), ending="completed", upsets_s=0.0),
    Fault("ask-speed", lambda s: s.flight.set_speed(s.trace.mission.speed_mps * s.random.uniform(0.7, 1.4)),
          phases=between("late-takeoff", "pause"), ending="completed", near_fence=True, upsets_s=0.0),
)
# fmt: on
FAULTS = {fault.name: fault for fault in _TABLE}
