"""This module finds where a path comes too near the ground, whether that is known or not."""

from typing import NamedTuple

import numpy as np

from offboard.mission.model import LocalMission
from offboard.paths.knots import Floats, subdivide
from offboard.planning.checks.limits import Faults
from offboard.planning.checks.space import Outline
from offboard.planning.draping import describe_unknown
from offboard.planning.figures import describe_point
from offboard.world.terrain import Terrain

_ROUNDING_M = 0.005
_MOST_SAMPLES = 200_000
_MOST_OVER_TERRAIN = 2_000_000  # samples
# A way may sink below its ends' heights by this share of the error that counts as on the path.
_SLACK_SHARE = 0.25
_ERROR_SHARE = 0.1  # A model may be out by this share of its spacing, or of the relief if that is less.
_MOST_ERROR_M = 6.0  # Nine in ten of SRTM's heights are right to about this, relative to one another.
HILLTOP_M = 3.0  # Within this distance of home the ground is level with it, whatever the floor.


class OverTerrain(NamedTuple):
    """This is an outline in steps that miss no hill, with the ground under each point, or NaN where unknown."""

    outline: Outline
    ground_m: Floats

    @classmethod
    def of(cls, terrain: Terrain, outline: Outline) -> "OverTerrain":
        step_m = max(terrain.step_m, outline.s[-1] / _MOST_OVER_TERRAIN)
        s = subdivide(outline.s, np.diff(outline.s) / step_m)
        points = np.column_stack([np.interp(s, outline.s, column) for column in outline.points.T])
        return cls(outline._replace(s=s, points=points), terrain.ground_m(points))

    @property
    def heights_m(self) -> Floats:
        """Give the outline's heights above the ground."""
        return self.outline.points[:, 2] - self.ground_m


def check_clearance(
    faults: Faults, mission: LocalMission, outline: Outline, joining: bool = False, is_ours: bool = False
) -> None:
    """Add a fault where the outline comes too near the ground.

    A join is not to blame for where it starts. Nobody has chosen a way that `is_ours`, so it may take no risk.
    """
    if not (terrain := mission.terrain):
        _check_level(faults, mission, outline, joining)
        return
    over = OverTerrain.of(terrain, outline)
    outline, unknown = over.outline, np.isnan(over.ground_m)
    if not unknown.all():
        _check_known(faults, mission, over, joining, is_ours)
    if not unknown.any():
        return
    # A vehicle that is off the model already must be able to go somewhere.
    if terrain.must_cover and not (is_ours and unknown[0]):
        first = int(unknown.argmax())
        faults.errors.append(
            describe_unknown(terrain, outline.place(outline.s[first]), outline.points[first])
        )
    else:
        rest = outline._replace(s=outline.s[unknown], points=outline.points[unknown])
        _check_level(faults, mission, rest, joining and bool(unknown[0]))


def _check_known(
    faults: Faults, mission: LocalMission, over: OverTerrain, joining: bool, is_ours: bool
) -> None:
    profile, outline, heights_m = mission.profile, over.outline, over.heights_m
    assert mission.terrain
    # Our own ways keep much more than this, and are as low only where the user's path begins or ends.
    errors_m = _model_errors_m(mission.terrain, over.ground_m) * (not is_ours)
    at = int(np.nanargmin(heights_m - errors_m))
    lowest_m, error_m = float(heights_m[at]), float(errors_m[at])
    least_m, safe_m = profile.least_height_m + error_m, profile.safe_height_m + error_m
    slack_m = _SLACK_SHARE * profile.on_path_m
    if lowest_m >= safe_m - _ROUNDING_M or (joining and np.nanmin(heights_m) >= heights_m[0] - slack_m):
        return
    if is_ours:
        least_m = max(least_m, float(np.nanmin([profile.safe_height_m, *heights_m[[0, -1]]])) - slack_m)
    raise_it = f"raise it by {np.ceil(safe_m - lowest_m):g} m there"
    if is_ours:
        cure = "no way over it fits the limits and the fence: start higher, or lead round it with a waypoint"
    else:
        cure = raise_it if mission.follows_terrain else f"{raise_it}, or give its heights above terrain"
    height = f"{-lowest_m:.1f} m below" if lowest_m < -0.05 else f"only {abs(lowest_m):.1f} m above"
    doubt = f", where that model may be {error_m:.0f} m out" if error_m >= 1.0 and lowest_m > 0.0 else ""
    (faults.errors if lowest_m < least_m - _ROUNDING_M else faults.warnings).append(
        f"{outline.place(outline.s[at])}: the path passes {height} the ground in {mission.terrain.name} at "
        f"{describe_point(outline.points[at])}{doubt}; {cure}"
    )


def _model_errors_m(terrain: Terrain, ground_m: Floats) -> Floats:
    """Estimate how wrong the model may be at each of these heights.

    It is right at home, and more wrong the coarser it is and the more its ground differs from home's.
    """
    return np.minimum(_ERROR_SHARE * np.abs(ground_m), min(_ERROR_SHARE * terrain.spacing_m, _MOST_ERROR_M))


def _check_level(faults: Faults, mission: LocalMission, outline: Outline, joining: bool) -> None:
    """Check the outline against ground that is not known, and so is taken to be level with home."""
    least_m, safe_m = mission.profile.least_height_m, mission.profile.safe_height_m
    place, lowest_m = outline.extreme(-1)
    # A join is not to blame for where the vehicle already is.
    if lowest_m >= safe_m - _ROUNDING_M or (joining and lowest_m >= outline.points[0, 2] - _ROUNDING_M):
        return
    if mission.least_height_m < 0.0:  # The check of the fence holds the path to the floor.
        _check_below_home(faults, mission, outline, joining)
        return
    height = f"{-lowest_m:.1f} m below" if lowest_m < -0.05 else f"only {abs(lowest_m):.1f} m above"
    cure = "start higher" if joining else f"raise it by {np.ceil(10 * (safe_m - lowest_m) - 0.05) / 10:g} m"
    if lowest_m < -1.0 and not joining:
        cure += (
            f", or if the ground there is lower than home, allow it with --floor {np.floor(lowest_m) - 5:g}"
        )
    (faults.errors if lowest_m < least_m - _ROUNDING_M else faults.warnings).append(
        f"{place}: the path passes {height} the ground at home; {cure}"
    )


def _check_below_home(faults: Faults, mission: LocalMission, outline: Outline, joining: bool) -> None:
    """Check a path that may go below home, where the only known ground is the spot of the take-off."""
    s = np.linspace(0.0, outline.s[-1], min(2 + int(outline.s[-1]), _MOST_SAMPLES))
    east, north, up = (np.interp(s, outline.s, column) for column in outline.points.T)
    at_home = np.hypot(east - mission.home[0], north - mission.home[1]) < HILLTOP_M
    if (at_home & (up < mission.profile.least_height_m - _ROUNDING_M)).any():
        cure = (
            "take off higher, or start with a waypoint above home's height" if joining else "raise it there"
        )
        place = outline.place(s[at_home][up[at_home].argmin()])
        faults.errors.append(f"{place}: the path meets the ground at home itself; {cure}")
    elif not (joining and outline.points[0, 2] < mission.profile.least_height_m):
        place, lowest_m = outline.extreme(-1)
        height = f"{-lowest_m:.1f} m below" if lowest_m < 0 else f"only {lowest_m:.1f} m above"
        faults.warnings.append(
            f"{place}: the path goes {height} home, as the floor allows; the terrain is not known, "
            "so check that there is room under every leg, and under a return, which may climb only on its way home"
        )
