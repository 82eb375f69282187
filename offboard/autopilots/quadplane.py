"""ArduPilot's QuadPlane is flown as ArduPlane on the wing. In a hover it takes only a height from us."""

import cmath
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

from offboard.autopilots.ardupilot import CENTIDEGREE, DEGREE
from offboard.autopilots.arduplane import ArduPlane
from offboard.autopilots.autopilot import Handling
from offboard.autopilots.failsafes import ardupilot as failsafes
from offboard.autopilots.returns import ardupilot as returns
from offboard.autopilots.vtol import Line, Vtol
from offboard.control.types import Setpoint, TurnSetpoint
from offboard.errors import VehicleError
from offboard.geodesy import GeoPoint
from offboard.mavlink.dialect import mavlink
from offboard.mission.profile import Form
from offboard.planning.autopilot_modes import Mode, ModeSettings, Transitions
from offboard.planning.fitting import VehicleLimits
from offboard.vectors import clamp, sub

_ASSIST_MARGIN_MPS = 2.0  # Its airspeed dips by about this in a turn.
_GATHERING_SPEED_S = 6.0  # until its lift motors begin to wind down
_AT_HEIGHT_M = 1.0
_WHERE_IT_STANDS = 1  # This is DO_SET_HOME's first parameter.
_CLIMB_LEAD_S = 1.0  # Its height loop makes a climb of 1 m/s from each metre.
_AIMS_AHEAD_S, _LEAST_AIM_M = 4.0, 40.0
_TURN_GAIN_MPS2, _MOST_TURN_MPS2 = 8.0, 3.5  # per radian, and at a bank of 20°
_COURSE_FROM_MPS = 5.0  # Any slower, its nose says more of where it will go than its drift does.


class QuadPlane(Vtol, ArduPlane):
    why_no_hover = "a QuadPlane takes no velocity or position in a hover, so Offboard cannot steer it there"
    returns = returns.QUADPLANE
    checklist = failsafes.QUADPLANE
    takeoff_modes = frozenset({Mode.OFFBOARD})
    ground_mode_number = 17
    # We ask for the first of each kind. RTL may circle for ever, but QRTL always lands.
    modes: ClassVar[Mapping[int, tuple[Mode, str]]] = {
        21: (Mode.RETURN, "QRTL"),
        20: (Mode.LAND, "QLAND"),
        **ArduPlane.modes,
        13: (Mode.OTHER, "Takeoff"),
        17: (Mode.OTHER, "QSTABILIZE"),
        18: (Mode.OTHER, "QHOVER"),
        19: (Mode.OTHER, "QLOITER"),  # no hold for us: it sinks unless a radio holds the throttle
        25: (Mode.LAND, "Loiter to QLAND"),
    }
    parameter_names = (
        *(name for name in ArduPlane.parameter_names if not name.startswith("TKOFF_")),
        *(
            "Q_ASSIST_SPEED",
            "Q_ASSIST_ALT",
            "Q_TRANSITION_MS",
            "Q_TRANS_DECEL",
            "Q_ANGLE_MAX",
            "Q_A_ANGLE_MAX",
        ),
        *("Q_WP_SPEED", "Q_WP_SPD", "Q_WP_SPEED_DN", "Q_WP_SPD_DN"),
    )

    _has_given_up = False  # A transition has outlasted its own time limit.
    _is_braking = False  # Its landing starts the lift motors a moment before it leaves the wing.
    _has_moved_home = False

    async def take_off(self, height_m: float) -> None:
        await self._take_off_in_guided(height_m)

    async def move_home(self, place: GeoPoint) -> None:
        self._has_moved_home = True
        await super().move_home(place)

    async def leave_armable(self, found_number: int, *also_ours: Mode) -> None:
        """Also put a home that we moved where the vehicle stands, since the ground's height there was a guess."""
        if self._has_moved_home:
            await self.link.command(mavlink.MAV_CMD_DO_SET_HOME, _WHERE_IT_STANDS)
        await super().leave_armable(found_number, *also_ours)

    def has_taken_off(self) -> bool:
        return self.state.in_air and self._climbed_m > self._takeoff_height_m - _AT_HEIGHT_M

    def can_hold(self) -> bool:
        """Tell whether the wing can carry it in Loiter. From a hover, Loiter would go to the wing."""
        return self.state.form in (Form.WING, Form.TO_WING) and not self.state.wing_failure

    def handling(self, form: Form) -> Handling:
        wing = super().handling(form)
        limits = VehicleLimits(tilt_rad=self.limit(("Q_A_ANGLE_MAX", DEGREE), ("Q_ANGLE_MAX", CENTIDEGREE)))
        return (
            wing if form is Form.WING else wing._replace(limits=limits, mode_settings=self._hover_settings())
        )

    def mode_settings(self) -> ModeSettings:
        known, wing = self.parameters, super().mode_settings()
        cruise_mps, braking_mps2 = wing.cruise_mps or 20.0, max(known.get("Q_TRANS_DECEL", 2.0), 0.2)
        radius_m = max(wing.loiter_radius_m, abs(known.get("RTL_RADIUS", 0.0)))
        transitions = Transitions(
            forward_s=_GATHERING_SPEED_S + known.get("Q_TRANSITION_MS", 5000.0) / 1000,
            airspeed_mps=cruise_mps,
            braking_mps2=braking_mps2,
            hovers_home_within_m=1.5 * max(radius_m, cruise_mps**2 / (2 * braking_mps2)),
            low_within_m=2 * radius_m,
            sink_gradient=max(0.6 * known.get("TECS_SINK_MAX", 5.0), 1.0) / cruise_mps,
        )
        return replace(
            wing,
            takeoff_height=None,
            takeoff_circle_m=math.inf,
            transitions=transitions,
            in_hover=self._hover_settings(),
        )

    def _hover_settings(self) -> ModeSettings:
        cruise = self.limit(("Q_WP_SPD", 1), ("Q_WP_SPEED", 0.01))
        descent = self.limit(("Q_WP_SPD_DN", 1), ("Q_WP_SPEED_DN", 0.01))
        return ModeSettings(
            cruise_mps=cruise[0] if cruise else 5.0,
            descent_mps=descent[0] if descent else ModeSettings.descent_mps,
            return_height_m=self.parameters.get("Q_RTL_ALT", 15.0),
        )

    def vehicle_limits(self) -> VehicleLimits:
        """Give ArduPlane's limits with a least speed above Q_ASSIST_SPEED, under which the lift motors run."""
        limits, assist_mps = super().vehicle_limits(), self.parameters.get("Q_ASSIST_SPEED", 0.0)
        if assist_mps <= 0 or not limits.least_speed_mps:
            return limits
        unassisted = assist_mps + _ASSIST_MARGIN_MPS, f"Q_ASSIST_SPEED plus {_ASSIST_MARGIN_MPS:g} m/s"
        if limits.top_speed_mps and unassisted[0] > limits.top_speed_mps[0]:
            return limits  # The doctor speaks of that.
        return replace(limits, least_speed_mps=max(limits.least_speed_mps, unassisted))

    def least_wing_height(self) -> tuple[float, str] | None:
        is_on = self.parameters.get("Q_ASSIST_SPEED", 0) > 0
        return self.limit(("Q_ASSIST_ALT", 1)) if is_on else None

    async def name_failsafe(self) -> str | None:
        name = await super().name_failsafe()
        return "transition" if not name and self._has_given_up else name

    def send(self, setpoint: Setpoint) -> None:
        if isinstance(setpoint, TurnSetpoint):
            super().send(setpoint)
        elif self.state.form is not Form.HOVER:
            self.feed_transition()
        else:
            self._ask_for_height(self.state.position[2] + _CLIMB_LEAD_S * setpoint.velocity[2])

    async def _ask_for(self, form: Form) -> None:
        """End the hover with a new destination. That is the present place, so it circles here if we fall silent."""
        origin, (east, north, up) = self.state.origin, self.state.position
        if form is not Form.WING:
            raise VehicleError(self.why_no_hover)
        assert origin and origin.amsl_m is not None
        if self.state.form is Form.HOVER:
            place = self._guided.target or self.projection(origin).to_geo(east, north)
            await self.require(
                "go to the wing",
                mavlink.MAV_CMD_DO_REPOSITION,
                -1,
                0,
                0,
                0,
                *place,
                origin.amsl_m + up,
                has_place=True,
            )

    def _fly_along(self, line: Line) -> None:
        """Bank towards a point further along the line, since a QuadPlane sets off along its nose."""
        state = self.state
        offset, velocity = (
            line.along_and_left(sub(state.position, line.start)),
            line.along_and_left(state.velocity),
        )
        nose = cmath.rect(max(_COURSE_FROM_MPS - abs(velocity), 0.01), state.heading_rad - line.course_rad)
        aim = complex(max(_AIMS_AHEAD_S * abs(velocity), _LEAST_AIM_M), -offset.imag)
        lateral_mps2 = clamp(_TURN_GAIN_MPS2 * cmath.phase(aim / (velocity + nose or 1.0)), _MOST_TURN_MPS2)
        if state.form is not Form.HOVER or self._line:
            super().send(TurnSetpoint(lateral_mps2, line.start[2]))

    def _note_form(self, reported: Form) -> None:
        """Note the true form. It reports its assist as a transition to the wing, and its take-off as one back."""
        state = self.state
        self._is_braking &= state.mode is not Mode.OFFBOARD and state.form is Form.WING
        is_lifted = reported is Form.TO_WING and state.form is Form.WING and state.in_air
        state.assisted = is_lifted and not self._is_braking
        if not (state.armed and state.in_air) or (reported is Form.TO_HOVER and state.form is Form.HOVER):
            state.form = Form.HOVER
        elif not is_lifted:
            state.form = reported
        self._has_given_up &= state.armed

    def _on_text(self, severity: int, text: str) -> None:
        super()._on_text(severity, text)
        self._is_braking |= text.startswith("VTOL airbrake")
        if text.startswith("Transition failed"):
            self.state.wing_failure, self._has_given_up = "a transition that outlasted Q_TRANS_FAIL", True
