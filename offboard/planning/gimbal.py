"""This module points a gimbal at whatever the mission looks at."""

from dataclasses import replace

from offboard.geodesy import AzimuthalEquidistant, GeoPoint
from offboard.mission.model import Action, Heading, LocalMission, LookAt, Route
from offboard.vectors import Vec

_ROI_LOCATION = 195
_ROI_NONE = 197
_TURNS_THE_GIMBAL = (204, 205, 1000, 1001)  # These are the commands of DO_MOUNT and DO_GIMBAL_MANAGER.


def looking_at(point: Vec, origin: GeoPoint, home_amsl_m: float) -> Action:
    place = (0.0, 0.0, 0.0, 0.0, *AzimuthalEquidistant(origin).to_geo(*point[:2]), home_amsl_m + point[2])
    return Action(_ROI_LOCATION, place, "DO_SET_ROI_LOCATION")


def with_regions_of_interest(mission: LocalMission, home_amsl_m: float) -> LocalMission:
    """Add a command at the start of each leg that looks at another place, or no longer at any."""
    if mission.origin is None:
        return mission
    origin = mission.origin

    def looked_at(heading: Heading | None) -> Vec | None:
        heading = heading or mission.heading
        return heading.point if isinstance(heading, LookAt) and not heading.nose_only else None

    def added(actions: tuple[Action, ...], before: Vec | None, after: Vec | None) -> tuple[Action, ...]:
        if after == before:
            return actions
        if after is None:
            action = Action(_ROI_NONE, (0.0,) * 7, "DO_SET_ROI_NONE")
        else:
            action = looking_at(after, origin, home_amsl_m)
        # It goes after the photos of the leg that ends, and before the mission's own gimbal commands.
        at = next((i for i, each in enumerate(actions) if each.command in _TURNS_THE_GIMBAL), len(actions))
        # A heading lasts through the hold too, unless one of those commands takes the gimbal away before.
        return (*actions[:at], replace(action, on_leaving=at == len(actions)), *actions[at:])

    firsts = [
        looked_at(each.waypoints[0].heading if isinstance(each, Route) else None) for each in mission.shapes
    ]
    shapes, present = list(mission.shapes), firsts[0] if firsts else None
    start_actions = added(mission.start_actions, None, present)
    for index, shape in enumerate(shapes):
        if isinstance(shape, Route):
            places = [looked_at(each.heading) for each in shape.waypoints]
            following = [*places[1:], *(firsts[index + 1 : index + 2] or places[-1:])]
            if index and not isinstance(figure := shapes[index - 1], Route):
                shapes[index - 1] = replace(
                    figure, last_actions=added(figure.last_actions, present, places[0])
                )
            present, waypoints = places[0], []
            for waypoint, after in zip(shape.waypoints, following, strict=True):
                if after != present:
                    waypoint = replace(waypoint, actions=added(waypoint.actions, present, after))
                waypoints.append(waypoint)
                present = after
            shapes[index] = replace(shape, waypoints=tuple(waypoints))
    return replace(mission, shapes=tuple(shapes), start_actions=start_actions)
