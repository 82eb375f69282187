"""Missions over an area, and what their plans fly and photograph."""

import numpy as np
import shapely

from offboard.airframes.choice import check_plan, make_plan
from offboard.mission.actions import TRIGGER_DISTANCE
from offboard.planning.sampling import sample_plan
from offboard.readers.load import load_mission
from offboard.readers.overrides import Overrides

CAMERA = {"sensor_mm": [13.2, 8.8], "focal_mm": 8.8, "pixels": [5472, 3648]}  # It sees 1.5 by 1 heights.
FIELD = [[20, 20], [160, 20], [160, 110], [20, 110]]
ELL = [[20, 20], [200, 20], [200, 80], [90, 80], [90, 170], [20, 170]]
HORSESHOE = [[20, 20], [260, 20], [260, 200], [200, 200], [200, 80], [80, 80], [80, 200], [20, 200]]
SLANTED = [[20, 20], [170, 45], [230, 150], [110, 130], [50, 160]]


def wide(points):
    """The same field at a fixed-wing's scale."""
    return [[4 * east, 4 * north] for east, north in points]


def mapping(points=FIELD, up=40, forward=0.75, side=0.6, **keys):
    path = {"type": "area", "points": points, "up": up, "overlap": {"forward": forward, "side": side}}
    return {"camera": CAMERA, "path": path, **keys}


def plain(points=FIELD, up=20, spacing=18, **keys):
    return {"path": {"type": "area", "points": points, "up": up, "spacing": spacing}, **keys}


def planned(content, wind_mps=0.0, **overrides):
    """The plan and its verdict."""
    plan = make_plan(load_mission(content, Overrides(**overrides)).place(), wind_mps)
    return plan, check_plan(plan, wind_mps)


def track_of(plan):
    return shapely.LineString(sample_plan(plan)[:, :2])


def photo_runs(plan):
    """The leg, where the trigger starts and stops on it, and its distance."""
    for leg in plan.legs:
        dues = [(s, action.parameters[0]) for s, action in leg.actions if action.command == TRIGGER_DISTANCE]
        for (on_s, every_m), (off_s, stop) in zip(dues[::2], dues[1::2], strict=True):
            assert every_m > stop == 0
            yield leg, on_s, off_s, every_m


def photos_of(plan, late_s=0.05):
    """The path's point at each photo of an autopilot that takes every one this late, as PX4 may."""
    return [
        leg.path.at(s)
        for leg, on_s, off_s, every_m in photo_runs(plan)
        for s in np.arange(on_s, off_s, every_m + late_s * leg.speeds.at(on_s)[0]).tolist()
    ]


def views_of(photos, places, height_m):
    """In how many of the photos each place is."""
    centres = np.array([complex(*each.position[:2]) for each in photos])
    courses = np.array([complex(*each.tangent[:2]) for each in photos])
    apart = (places[:, :1] + 1j * places[:, 1:] - centres) / (courses / np.abs(courses))
    return ((np.abs(apart.real) <= height_m / 2) & (np.abs(apart.imag) <= 0.75 * height_m)).sum(axis=1)


def places_in(points, step_m):
    """A grid over the field, with its edges and corners."""
    field = shapely.Polygon(points)
    west, south, east, north = field.bounds
    grid = np.mgrid[west:east:step_m, south:north:step_m].reshape(2, -1).T
    edges = shapely.get_coordinates(field.exterior.segmentize(step_m))
    return np.vstack((grid[shapely.contains_xy(field, grid)], edges))
