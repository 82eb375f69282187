"""A small survey, and what the simulator's truth says of how it was covered."""

import math

import numpy as np

import offboard
from offboard.geodesy import AzimuthalEquidistant, GeoPoint

HOME = GeoPoint(46.5, 7.5, 400.0)
WAYPOINT, RETURN, LAND, TAKEOFF, DELAY, SERVO, PHOTO, TRIGGER = 16, 20, 21, 22, 93, 183, 203, 206
HEIGHT_M = 6.0
ROWS = (((0, 10), (40, 10)), ((40, 20), (0, 20)))
PHOTOS = [(east, north) for (first, north), _ in ROWS for east in (abs(first - 10), 20, abs(first - 30))]


def at(east_m, north_m, up_m=HEIGHT_M, command=WAYPOINT):
    return (command, 0, 0, 0, 0, *AzimuthalEquidistant(HOME).to_geo(east_m, north_m), up_m)


def do(command, *parameters):
    return (command, *parameters, *[0] * 7)[:8]


def mission_of(folder, *items, **overrides):
    rows = [(WAYPOINT, 0, 0, 0, 0, *HOME), (TAKEOFF, *[0] * 6, HEIGHT_M), *items]
    lines = ["\t".join(map(str, (i, int(i == 0), 3 * (i > 0), *row, 1))) for i, row in enumerate(rows)]
    file = folder / "survey.waypoints"
    file.write_text("\n".join(["QGC WPL 110", *lines, ""]))
    return offboard.load_mission(file, offboard.Overrides(**overrides))


def survey(folder, **overrides):
    """Two rows, with the distance trigger on along each, and three single photos besides."""
    items = []
    for start, end in ROWS:
        items += [at(*start), do(TRIGGER, 8)]
        for photo in (each for each in PHOTOS if each[1] == start[1]):
            items += [at(*photo), do(PHOTO, 0, 0, 0, 0, 1)]
        items += [at(*end), do(TRIGGER, 0)]
    return mission_of(folder, *items, (17, *at(0, 24)[1:]), **overrides)


def worst_gap_m(track, rows=ROWS, height_m=HEIGHT_M, spare_m=4.0):
    """How far any point of a row is from the track. Corners are rounded, so the ends are spared."""
    starts, worst_m = np.array(track[:-1]), 0.0
    steps = np.array(track[1:]) - starts
    for start, end in rows:
        length_m = math.dist(start, end)
        for share in np.linspace(spare_m / length_m, 1 - spare_m / length_m, int(length_m)):
            point = (*(np.array(start) + share * (np.array(end) - start)), height_m)
            along = np.clip(((point - starts) * steps).sum(1) / np.maximum((steps**2).sum(1), 1e-9), 0, 1)
            worst_m = max(worst_m, np.linalg.norm(starts + along[:, None] * steps - point, axis=1).min())
    return worst_m


def sent(simulator, command):
    return [each for each in simulator.received.commands if each.command == command]


def photos_at(places):
    """For each of the survey's photos, how many were taken there."""
    return [sum(math.dist(place[:2], photo) < 1.5 for place in places) for photo in PHOTOS]
