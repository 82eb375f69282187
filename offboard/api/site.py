"""This module says where a simulated vehicle stands for a mission, and what ground is under it."""

from typing import Any

from offboard.geodesy import GeoPoint
from offboard.readers.load import Mission
from offboard.readers.terrain.ground import Ground
from offboard.readers.terrain.model import HeightModel


def simulated_site(mission: Mission, home: GeoPoint | None = None) -> dict[str, Any]:
    """Give the built-in simulator's arguments for a vehicle at `home`, or else at the mission's own home."""
    placed, heights = mission.place(), mission.heights
    home = home_on(heights, home or simulated_home(mission))
    return {
        "home": home,
        "ground": Ground.of(heights, home).under_m if heights and home else None,
        "valley_m": placed.valley_m,
        "indoors": placed.indoors and not mission.planned_home,
    }


def simulated_home(mission: Mission) -> GeoPoint | None:
    """Give the mission's planned home, or None where it has none or its height model does not cover that."""
    home, heights = mission.planned_home, mission.heights
    return home if not (home and heights) or heights.knows(home) else None


def home_on(heights: HeightModel | None, home: GeoPoint | None) -> GeoPoint | None:
    """Fill in what a home lacks from the height model: the model's middle for a place, and its ground's height."""
    if heights is None:
        return home
    home = home or heights.middle
    return home if home.amsl_m is not None else home._replace(amsl_m=Ground.of(heights, home).home_m)
