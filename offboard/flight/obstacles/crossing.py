"""Whether something that moves would meet the vehicle in one of the autopilot's own modes."""

import math
from collections.abc import Iterable

from offboard.autopilots.types import Mode
from offboard.flight.cockpit import Cockpit
from offboard.mission.obstacles import Obstacles
from offboard.planning.avoidance import own_tracks
from offboard.planning.avoidance.forecast import Forecast, Miss, Threats

_HOLDS_S = 60.0


def closest_crossing(cockpit: Cockpit, mode: Mode) -> Miss:
    """From here, by the worst of the ways in which that mode may be flown.

    In a take-off, what has been set standing counts too: the others begin only where that is not in the way.
    """
    mission, own, (position, velocity) = cockpit.mission, cockpit.prepared.own_modes, cockpit.motion()[:2]
    movers, standing = cockpit.movers(), cockpit.airspace.standing if mode is Mode.TAKEOFF else Obstacles()
    if not ((movers or standing) and math.isfinite(sum(position) + sum(velocity))):
        return Miss(math.inf)
    tracks: Iterable[Forecast]
    match mode:
        case Mode.TAKEOFF:
            tracks = own_tracks.takeoff_tracks(mission, position, velocity, cockpit.takeoff_monitor.top_m)
        case Mode.LAND:
            tracks = own_tracks.landing_tracks(own, position)
            movers = [each for each in movers if not each.crewed]  # down is the best way out of their way
        case Mode.HOLD:
            tracks = [own_tracks.hover_track(position, velocity, _HOLDS_S)]
        case _:
            tracks = own_tracks.return_tracks(mission, own, position, velocity)
    threats = Threats(standing, movers, mission.speed_mps)
    return min((threats.closest(each, for_good=True) for each in tracks), key=lambda each: each.share)
