"""The gate takes the last look at a command before it goes to the vehicle."""

import math

from offboard.control.drag import MOST_DRAG
from offboard.control.fixed_wing import most_turn_mps2
from offboard.control.multicopter import ALONG_MARGIN, LEASH_MPS, MOST_SCALE, turn_of
from offboard.control.tracker import Command, forward_of
from offboard.control.types import Response, VelocitySetpoint
from offboard.control.yaw import YAW_RATE_RADPS
from offboard.mission.profile import Limits
from offboard.planning.trajectory import Bounds
from offboard.vectors import dot, norm

ROUNDING = 1e-9


class UnsafeSetpoint(Exception):
    """This shows a fault in our own code: no input should bring one about."""


class Gate:
    def __init__(self, limits: Limits, along_mps2: float, response: Response) -> None:
        """The whole flight's limits are given here, and nothing that is flown later can loosen them."""
        self._flight_limits = self._asked = self._limits = limits
        self._response = response
        self._along_mps2 = math.hypot(
            ALONG_MARGIN * along_mps2 + limits.lateral_mps2, limits.lateral_mps2, limits.vertical_mps2
        )

    def check(self, command: Command, bounds: Bounds, limits: Limits) -> None:
        """Raise UnsafeSetpoint unless every value is finite and within its bound."""
        if limits is not self._asked:
            self._asked, self._limits = limits, limits.tighter(self._flight_limits)
        limits, steering, setpoint = self._limits, command.steering, command.setpoint
        _require("lateral acceleration", steering.a_h, limits.lateral_mps2)
        _require("vertical acceleration", steering.a_v, limits.vertical_mps2)
        _require("along-track acceleration", command.along_mps2, self._along_mps2)
        if isinstance(setpoint, VelocitySetpoint):
            speed_mps = norm(setpoint.velocity)
            _require("speed", speed_mps, bounds.top_speed_mps + 2 * LEASH_MPS)
            sideways = dot(setpoint.acceleration, steering.left)
            upwards = dot(setpoint.acceleration, steering.up)
            _require("sideways setpoint", sideways, limits.lateral_mps2 + ROUNDING)
            _require("upward setpoint", upwards, limits.vertical_mps2 + ROUNDING)
            _require("vertical setpoint", setpoint.acceleration[2], limits.vertical_mps2 + ROUNDING)
            _require(
                "turn setpoint",
                turn_of(setpoint.velocity, setpoint.acceleration),
                limits.lateral_mps2 + ROUNDING,
            )
            forwards = dot(setpoint.acceleration, forward_of(steering))
            _require(
                "forward setpoint",
                forwards,
                self._along_mps2 + MOST_DRAG * speed_mps * MOST_SCALE + ROUNDING,
            )
            _require("heading", setpoint.heading_rad, 2 * math.tau)
            _require("yaw rate", setpoint.yaw_rate_radps, YAW_RATE_RADPS + ROUNDING)
        else:
            _require("turn setpoint", setpoint.lateral_mps2, most_turn_mps2(limits, self._response))
            if not bounds.lowest_m <= setpoint.up_m <= bounds.highest_m:
                raise UnsafeSetpoint(
                    f"height {setpoint.up_m:.4g} is outside {bounds.lowest_m:.4g} to {bounds.highest_m:.4g}"
                )


def _require(name: str, value: float, bound: float) -> None:
    if not abs(value) <= bound:  # so written that NaN fails
        raise UnsafeSetpoint(f"{name} {value:.4g} is outside ±{bound:.4g}")
