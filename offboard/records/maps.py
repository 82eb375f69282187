"""This module draws the planned and the flown path, from above and in 3D."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from offboard.planning.launch_track import LaunchTrack
from offboard.records.figures import GREY, INK, RED, Figure, Json, axis, frame, label, numbers
from offboard.records.reader import FlownPlan
from offboard.records.sightings import Sighting, is_sound
from offboard.records.track import Array
from offboard.world.fence import FenceCircle, FencePolygon
from offboard.world.obstacle import Obstacle
from offboard.world.obstacles import Obstacles

_MOST_NUMBERED, _MOST_WITH_CLEARANCE = 40, 200
AMBER, GREEN = "#e69f00", "#009e73"


class Layer(NamedTuple):
    """A Layer is a line or a set of markers, and is drawn alike in both views."""

    name: str
    points: Array  # rows of east, north, up
    style: Json
    hover: Array | None = None  # a time for each point
    fits: bool = True  # The 3D view is made large enough to hold it.


def stroke(color: str, width: float, dash: str = "solid") -> Json:
    return {"mode": "lines", "line": {"color": color, "width": width, "dash": dash, "simplify": False}}


def dots(color: str, symbol: str, size: float) -> Json:
    return {
        "mode": "markers",
        "marker": {"color": color, "symbol": symbol, "size": size, "line": {"width": 0}},
    }


def plan_layers(plan: FlownPlan, path_style: Json) -> list[Layer]:
    layers = [Layer("planned", np.array(plan.path).reshape(-1, 4)[:, :3], path_style)]
    if waypoints := plan.waypoints:
        style = dots(INK, "circle", 3)
        if len(waypoints) <= _MOST_NUMBERED:
            texts = [str(number) for number in range(1, len(waypoints) + 1)]
            style = dots(INK, "circle", 6) | {
                "mode": "markers+text",
                "text": texts,
                "textposition": "top right",
            }
        layers.append(Layer("waypoints", np.array(waypoints), style | {"cliponaxis": False}))
    for inside, name, dash in ((True, "fence", "dash"), (False, "keep out", "solid")):
        rings = [_ring(area) for area in plan.fence.areas if area.stay_inside == inside]
        if rings:
            heights = {plan.fence.floor_m or 0.0, plan.fence.ceiling_m or 0.0}
            gap = np.full((1, 3), np.nan)
            parts = [np.vstack([np.insert(ring, 2, up, axis=1), gap]) for ring in rings for up in heights]
            layers.append(Layer(name, np.vstack(parts), stroke(RED, 1.2, dash)))
    if plan.detours:
        layers.append(
            Layer(
                "detours", _joined(np.array(each).reshape(-1, 3) for each in plan.detours), stroke(AMBER, 3)
            )
        )
    layers += obstacle_layers(plan.fence.obstacles, max((row[2] for row in plan.path), default=0.0))
    layers.append(Layer("home", np.array([plan.home]), dots(GREY, "square", 9)))
    return layers


def launch_layers(launches: Sequence[LaunchTrack]) -> list[Layer]:
    """Draw the likeliest take-off and join, over the others."""
    if not launches:
        return []
    first, *slow = launches
    layers = corridor_layers([np.array(each.outline) for each in first.corridors])
    if slow:
        layers.append(
            Layer("slow launches, each way", _joined(each.points for each in slow), stroke(GREY, 0.6, "dot"))
        )
    layers.append(Layer("take-off and join", first.points, stroke(INK, 1.4, "dash")))
    if first.way_down is not None:
        layers.append(Layer("way down", first.way_down, stroke(GREY, 1.4, "dot")))
    return layers


def corridor_layers(outlines: Sequence[Array]) -> list[Layer]:
    return [Layer("transition corridors", _joined(outlines), stroke(GREEN, 1.4))] if outlines else []


def obstacle_layers(
    all_of_them: Iterable[Obstacle], highest_m: float, name: str = "obstacles"
) -> list[Layer]:
    """Draw each obstacle at its foot and at its top. One with no top is drawn up to `highest_m`."""
    if not (obstacles := Obstacles(filter(is_sound, all_of_them))):
        return []
    solid, kept = [], []
    for index, each in enumerate(obstacles):
        ring, top_m = obstacles.map.ring(index), highest_m if each.top_m is None else each.top_m
        solid += [np.insert(ring, 2, up, axis=1) for up in (each.bottom_m or 0.0, top_m)]
        if len(obstacles) <= _MOST_WITH_CLEARANCE:
            kept.append(np.insert(obstacles.map.ring(index, each.clearance_m), 2, top_m, axis=1))
    layers = [Layer(name, _joined(solid), stroke(INK, 1.6))]
    return layers + ([Layer("their clearance", _joined(kept), stroke(GREY, 0.8, "dot"))] if kept else [])


def sighting_layers(sightings: Sequence[Sighting], track: Array) -> list[Layer]:
    """Draw the obstacles that stood, and the tracks of those that moved, for as long as the flight lasts."""
    if not (sightings and len(track)):
        return []
    standing = dict.fromkeys(each.obstacle for each in sightings if not any(each.obstacle.velocity))
    layers = obstacle_layers(standing, float(np.nanmax(track[:, 3])), "seen in flight")
    tracks = []
    for obstacle, from_s, until_s in sightings:
        if any(obstacle.velocity):
            times = np.array([from_s, max(min(until_s, track[-1, 0]), from_s)])
            start = (*obstacle.corners[0], np.interp(from_s, track[:, 0], track[:, 3]))
            tracks.append(np.column_stack((start + np.outer(times - from_s, obstacle.velocity), times)))
    if tracks:
        rows = _joined(tracks)
        layers.append(
            Layer("moving obstacles", rows[:, :3], stroke(RED, 1.2, "dashdot"), rows[:, 3], fits=False)
        )
    return layers


def _joined(lines: Iterable[Array]) -> Array:
    """Join the lines into one, with a gap after each."""
    return np.vstack([part for line in lines for part in (line, np.full((1, line.shape[1]), np.nan))])


def _ring(area: FenceCircle | FencePolygon) -> Array:
    if isinstance(area, FencePolygon):
        return np.array([*area.corners, *area.corners[:1]]).reshape(-1, 2)
    angles = np.linspace(0, 2 * np.pi, 121)
    east, north = area.center
    return np.column_stack([east + area.radius_m * np.cos(angles), north + area.radius_m * np.sin(angles)])


def from_above(layers: Sequence[Layer]) -> Figure:
    east, north, _ = (
        {"include": numbers([middle - size / 2, middle + size / 2])}
        for middle, size in zip(*_box(layers), strict=True)
    )
    layout = frame(
        xaxis=axis("east, m", autorangeoptions=east),
        yaxis=axis("north, m", autorangeoptions=north, scaleanchor="x", scaleratio=1),
    )
    data = []
    for layer in layers:
        trace = _trace(layer, "xy")
        if layer.hover is not None:
            trace |= {"customdata": numbers(layer.hover, 1), "hovertemplate": "%{customdata} s: %{x}, %{y}"}
        data.append(trace)
    return Figure("From above", "At equal scale.", "map", data, layout)


def in_3d(layers: Sequence[Layer]) -> Figure:
    middles, sizes = _box(layers)
    sizes[:2] = np.maximum(sizes[:2], 0.4 * sizes[:2].max())
    shares = sizes / sizes.max()
    stretch = max(1.0, 0.25 / shares[2])
    scene: Json = {
        "aspectmode": "manual",
        "aspectratio": dict(zip("xyz", (shares * [1, 1, stretch]).tolist(), strict=True)),
        "camera": {"eye": {"x": 0.6, "y": -1.45, "z": 0.8}, "center": {"x": 0, "y": 0, "z": -0.15}},
    }
    for letter, name, middle, size in zip("xyz", ("east", "north", "up"), middles, sizes, strict=True):
        scene[f"{letter}axis"] = {
            "title": {"text": f"{name}, m"},
            "range": numbers([middle - size / 2, middle + size / 2]),
            "gridcolor": "#d9dee6",
            "zeroline": False,
            "nticks": 6,
        }
    data = []
    for layer in layers:
        trace: Json = _trace(layer, "xyz") | {"type": "scatter3d"}
        # In 3D a wide plan would hide the flown line, and the same size makes a larger marker.
        if "line" in trace:
            trace["line"] = trace["line"] | {"width": 3 if layer.hover is None else 4, "dash": "solid"}
        else:
            trace["marker"] = trace["marker"] | {"size": trace["marker"]["size"] / 2}
        data.append(trace)
    layout = frame(scene=scene, margin={"l": 0, "r": 0, "t": 0, "b": 0}, showlegend=False)
    caption = "Drag to turn." + (f" Heights are stretched {stretch:.1f} times." if stretch > 1.05 else "")
    return Figure("In 3D", caption, "map", data, layout)


def _box(layers: Sequence[Layer]) -> tuple[Array, Array]:
    """Give the middle and the size of a box that holds everything, with a margin."""
    points = np.vstack([np.empty((0, 3)), *(layer.points for layer in layers if layer.fits)])
    points = points[np.isfinite(points).all(axis=1)]
    low, high = (points.min(axis=0), points.max(axis=0)) if len(points) else (np.zeros(3), np.zeros(3))
    return (low + high) / 2, np.maximum((high - low) * 1.08, 10.0)


def _trace(layer: Layer, letters: str) -> Json:
    coordinates = {letter: numbers(layer.points[:, index], 2) for index, letter in enumerate(letters)}
    return {"name": label(layer.name), **coordinates, **layer.style}
