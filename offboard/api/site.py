"""Where a simulated vehicle stands for a mission, and what is under it there."""

from typing import Any

from offboard.geodesy import GeoPoint
from offboard.readers.load import Mission
from offboard.readers.terrain.ground import Ground
from offboard.readers.terrain.model import HeightModel


def simulated_site(mission: Mission, home: GeoPoint | None = None) -> dict[str, Any]:
    """The built-in simulator's arguments for that, at `home` or else the mission's own."""
    placed, heights = mission.place(), mission.heights
    home = home_on(heights, home or simulated_home(mission))
    return {
        "home": home,
        "ground": Ground.of(heights, home).under_m if heights and home else None,
        "valley_m": placed.valley_m,
        "indoors": placed.indoors and not mission.planned_home,
    }


def simulated_home(mission: Mission) -> GeoPoint | None:
    """None leaves it to the simulator, as for a mission that is moved to a model of some other place."""
    home, heights = mission.planned_home, mission.heights
    return home if not (home and heights) or heights.knows(home) else None


def home_on(heights: HeightModel | None, home: GeoPoint | None) -> GeoPoint | None:
    """With no home of its own, a vehicle stands in the middle of the model, and with no height, at the model's."""
    if heights is None:
        return home
    home = home or heights.middle
    return home if home.amsl_m is not None else home._replace(amsl_m=Ground.of(heights, home).home_m)
