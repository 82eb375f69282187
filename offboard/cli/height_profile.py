"""This module shows a path's height above the ground, in words and as a small drawing for a terminal."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from offboard.planning.height_profile import HeightProfile

_LINES = 8
_LEVEL_M = 3.0  # Ground that varies less is not worth a drawing.


def height_rows(profile: "HeightProfile | None", length_m: float) -> list[tuple[str, str]]:
    """Give the rows about terrain for the table that `check` prints."""
    if profile is None:
        return []
    return [
        ("Terrain", profile.terrain),
        ("Lowest", f"{profile.least_above_ground_m:.1f} m above the ground, at {profile.least_place}"),
        ("Highest", f"{profile.most_above_ground_m:.1f} m above the ground, at {profile.most_place}"),
        *(("" if index else "Profile", line) for index, line in enumerate(_drawing(profile, length_m))),
    ]


def _drawing(profile: "HeightProfile", length_m: float) -> list[str]:
    known_m = [each for each in profile.ground_m if each is not None]
    if max(known_m) - min(known_m) < _LEVEL_M:
        return []
    low_m, high_m = min(*known_m, *profile.path_m), max(*known_m, *profile.path_m)

    def line_of(height_m: float | None) -> float:
        return -math.inf if height_m is None else round((height_m - low_m) / (high_m - low_m) * (_LINES - 1))

    columns = [
        (line_of(path), line_of(ground))
        for path, ground in zip(profile.path_m, profile.ground_m, strict=True)
    ]
    labels = {0: f" {round(low_m)} m", _LINES - 1: f" {round(high_m)} m"}
    lines = [
        "".join("-" if line == path else "#" if line <= ground else " " for path, ground in columns)
        + labels.get(line, "")
        for line in reversed(range(_LINES))
    ]
    return [*(each.rstrip() for each in lines), f"0{f'{length_m:.0f} m':>{len(columns) - 1}}"]
