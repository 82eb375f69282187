"""A multicopter's mission as this vehicle will really fly it: within its autopilot's limits and tuning."""

from offboard.autopilots.types import Envelope, Finding
from offboard.flight.preflight.fitting import within_limits
from offboard.mission.model import LocalMission
from offboard.mission.speeds import with_speeds

TOP_SPEED_SHARE = 0.95  # of the autopilot's limit, leaving room to steer


def fitted_to_copter(mission: LocalMission, envelope: Envelope) -> tuple[LocalMission, list[Finding]]:
    """The mission, and a warning for each difference from what was asked."""
    warnings: list[str] = []
    mission = within_limits(mission, envelope, warnings)
    if envelope.top_speed_mps:
        limit_mps, name = envelope.top_speed_mps
        top_mps = TOP_SPEED_SHARE * limit_mps
        slowed = with_speeds(mission, lambda speed_mps: min(speed_mps, top_mps))
        if slowed != with_speeds(mission, lambda speed_mps: speed_mps):
            warnings.append(f"{name} is {limit_mps:g} m/s, so whatever is faster is flown at {top_mps:g}")
            mission = slowed
    return mission, [Finding("warning", text) for text in warnings]
