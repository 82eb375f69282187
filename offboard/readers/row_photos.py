"""This module works out how far apart an area's rows and photos are, and how far the rows run on past it."""

import math
from dataclasses import dataclass

from offboard.errors import InputError
from offboard.mission import bounds
from offboard.mission.area import Area
from offboard.mission.model import LocalMission

_HEIGHT_SHARE = 0.97  # The overlap holds down to this share of the height, or for as much straying sideways.
# An autopilot counts each distance from where it took the last photo. PX4 looks every 50 ms, ArduPilot every 20 ms.
_TRIGGER_LATE_S = 0.06
_TAILWIND = 0.5  # A fixed-wing may be faster over the ground by this share of its airspeed.
_LEAST_OF_SPACING = 0.5  # Photos that would need more allowance come faster than any camera takes them.
_OF_LATERAL, _OF_JERK_S = 0.8, 0.6  # A multicopter changes speed with the lesser of these.
_SETTLE_S = 2.0  # After a turn or a change of speed, the vehicle is steady again within this.
_NOSE_S = 4.5  # A multicopter's nose turns about and settles within this.
_STOP_TRIGGER_S = 0.5  # A stop reaches the trigger within this, so the turn waits for as long.
_CORNER_S = 1.0  # A multicopter begins to brake, and rounds its corner, this much earlier.


@dataclass(frozen=True)
class RowPattern:
    """A RowPattern holds the spacing of an area's rows and photos, and the lengths of a row's parts.

    Along a row come the lead-in, photos before the area, the area, photos after it, and the run-out.
    """

    spacing_m: float
    views: int = 1  # Each place is seen from this many rows.
    photo_every_m: float | None = None
    lead_in_m: float = 0.0
    before_m: float = 0.0
    after_m: float = 0.0
    run_out_m: float = 0.0
    swath_m: float = 0.0  # A row has to pass all of the area that is within half this of its line.
    footprint_m: tuple[float, float] | None = None  # It is known where an overlap is asked for.

    @property
    def reach_m(self) -> float:
        """Give how far a row may run past the area, at either end."""
        return max(self.lead_in_m + self.before_m, self.after_m + self.run_out_m)


def pattern_of(
    mission: LocalMission, area: Area, height_m: float, place: str, warnings: list[str]
) -> RowPattern:
    lead_in_m, run_out_m = _lead_in_and_run_out_m(mission)
    if area.overlap is None:
        assert area.spacing_m, "a reader gives an area a spacing or an overlap"
        if area.photo_every_m is None:
            return RowPattern(area.spacing_m)
        return RowPattern(area.spacing_m, 1, area.photo_every_m, lead_in_m, run_out_m=run_out_m)
    if mission.camera is None:
        raise InputError(f"{place}: an overlap needs a camera; give the mission its 'camera'")

    across_m, along_m = footprint_m = mission.camera.footprint_m(height_m)
    widest_m = _HEIGHT_SHARE * across_m * (1 - area.overlap.side)
    longest_m = _HEIGHT_SHARE * along_m * (1 - area.overlap.forward)
    if min(widest_m, longest_m) < bounds.MIN_SPACING_M:
        raise InputError(
            f"{place}: from {height_m:g} m above the ground, photos would be under {bounds.MIN_SPACING_M:g} m apart; "
            "fly higher, or check the camera. For ground below home, use 'heights: above-terrain'"
        )
    late_m = _TRIGGER_LATE_S * mission.speed_mps * (1.0 if mission.profile.hovers else 1 + _TAILWIND)
    spacing_m = area.spacing_m or widest_m
    every_m = area.photo_every_m or max(longest_m - late_m, _LEAST_OF_SPACING * longest_m)
    for key, kind, given_m, whole_m, asked in (
        ("spacing", "side", area.spacing_m, across_m, area.overlap.side),
        ("photo_every", "forward", area.photo_every_m, along_m, area.overlap.forward),
    ):
        if given_m and (share := max(1 - given_m / whole_m, 0.0)) < asked - 0.005:
            warnings.append(
                f"{place}: '{key}' gives a {kind} overlap of {share:.0%}, and not {asked:.0%}; leave it out"
            )
    photos, rows = area.overlap.views
    photos = max(min(photos, math.floor(along_m / every_m)), 1)
    rows = max(min(rows, math.floor(across_m / spacing_m)), 1)
    # The first photo is taken at once, but the last may come a whole distance before the trigger stops.
    before_m, after_m = (photos - 1) * every_m / 2, (photos + 1) * every_m / 2
    return RowPattern(
        spacing_m, rows, every_m, lead_in_m, before_m, after_m, run_out_m, rows * spacing_m, footprint_m
    )


def _lead_in_and_run_out_m(mission: LocalMission) -> tuple[float, float]:
    """Give the straights before a row's first photo and after its last, which keep both out of the turns."""
    speed, limits = mission.speed_mps, mission.limits
    if not mission.profile.hovers:
        return _SETTLE_S * speed, _STOP_TRIGGER_S * speed
    change_s = speed / min(_OF_LATERAL * limits.lateral_mps2, _OF_JERK_S * limits.jerk_mps3)
    steady_s = max(_SETTLE_S + _CORNER_S, _NOSE_S - change_s)
    return speed * (change_s / 2 + steady_s), speed * (change_s / 2 + _CORNER_S + _STOP_TRIGGER_S)
