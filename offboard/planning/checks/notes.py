"""What `check` cannot know of a vehicle, where that will change the flight."""

from offboard.planning.envelope import USUAL_DRAG_PER_S, USUAL_LEAN_MPS2
from offboard.planning.own_modes import OwnModes
from offboard.planning.plan import Plan

_USUAL_RETURN_M = {
    True: 30.0,
    False: 100.0,
}  # by whether it hovers: the higher of the two autopilots' defaults


def assumptions(plan: Plan, wind_mps: float, own: OwnModes) -> list[str]:
    mission, notes = plan.mission, []
    hovers, ceiling_m = mission.airframe.hovers, mission.fence.ceiling_m
    top_mps = max(float(leg.speeds.squares.max()) for leg in plan.legs) ** 0.5
    airspeed_mps = max(USUAL_LEAN_MPS2, mission.limits.lateral_mps2) / USUAL_DRAG_PER_S
    if hovers and top_mps + wind_mps > airspeed_mps:
        notes.append(
            f"{top_mps + wind_mps:.3g} m/s through the air may be beyond its tilt limit (a usual one gives "
            f"{airspeed_mps:.0f}): it then slows to hold the path, and takes longer"
        )
    if (
        own == OwnModes()
        and not mission.indoors
        and ceiling_m is not None
        and ceiling_m < _USUAL_RETURN_M[hovers]
    ):
        notes.append(
            f"an autopilot's own return may climb to {_USUAL_RETURN_M[hovers]:g} m, above the ceiling: "
            "fly reads the vehicle's return height, and says what will happen"
        )
    return notes
