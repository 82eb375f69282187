"""This module charts runs over time. With several, each run has a colour; with one, each series has."""

import itertools
from typing import NamedTuple

import numpy as np

from offboard.paths.knots import norms, running_total
from offboard.records.figures import BLUE, GREY, PALETTE, RED, Figure, Json, axis, frame, label, line, numbers
from offboard.records.reader import FlownPlan, Run
from offboard.records.track import MEAN_WINDOW_S, PHASES, SATURATIONS

Runs = dict[str, Run]  # by the name shown

_DASHES = ("solid", "dot", "dash")
_MOST_MARKS = 100
_EARTH = "#8a6a3b"
_SATURATION_NAMES = {
    "outer_h": "lateral outer",
    "inner_h": "lateral inner",
    "outer_v": "vertical outer",
    "inner_v": "vertical inner",
}


class _Curve(NamedTuple):
    series: str
    name: str
    scale: float = 1.0


def time_charts(runs: Runs) -> list[Figure]:
    errors = [_Curve("d_h", "left of the path"), _Curve("d_v", "above it")]
    plans = [run.plan for run in runs.values() if run.plan and run.plan.ground]
    charts = [
        _chart(
            runs,
            "Cross-track error",
            "Shaded: not following the path. Red lines mark warnings."
            if len(runs) == 1
            else "Distance from the path, while following it.",
            "m",
            errors if len(runs) == 1 else [_Curve("error", "")],
        ),
        _acceleration(runs, "Lateral", "h", "Positive to the left."),
        _acceleration(runs, "Vertical", "v", "Square to the velocity, positive up."),
        _saturations(runs),
        _chart(
            runs, "Speed", "", "m/s", [_Curve("speed", "over the ground"), _Curve("speed_target", "target")]
        ),
        _height(runs),
        *(height_profile(plan) for plan in plans[:1]),
    ]
    if any(run.summary.autopilot != "preview" for run in runs.values()):
        delays = [
            _Curve("lateness", "tick lateness", 1000),
            _Curve("telemetry_age", "telemetry age", 1000),
            _Curve("latency", "link latency", 1000),
        ]
        charts.append(_chart(runs, "Loop and link delays", "", "ms", delays))
        loss = _chart(runs, "Packet loss", "", "%", [_Curve("packet_loss", "lost", 100)])
        loss.layout["yaxis"] |= {"rangemode": "nonnegative"}
        charts.append(loss._replace(kind="strip"))
    return charts


def _chart(runs: Runs, title: str, caption: str, unit: str, curves: list[_Curve]) -> Figure:
    data = []
    for (run_name, run), run_color in zip(runs.items(), itertools.cycle(PALETTE)):
        for index, curve in enumerate(curves):
            t, values = run.track.series(curve.series)
            if len(runs) == 1:
                trace = line(curve.name, t, values * curve.scale, PALETTE[index])
            else:
                name = f"{run_name} {curve.name}".strip()
                trace = line(name, t, values * curve.scale, run_color, dash=_DASHES[index])
            data.append(trace | {"zorder": len(curves) - index})
    return Figure(title, caption, "chart", data, _layout(runs, axis(unit)))


def _acceleration(runs: Runs, name: str, channel: str, caption: str) -> Figure:
    curves = [_Curve(f"a_{channel}", "commanded"), _Curve(f"flown_{channel}", "flown")]
    caption += f" Flown is the {MEAN_WINDOW_S:g} s mean, from the recorded velocities."
    chart = _chart(runs, f"{name} acceleration", caption, "m/s²", curves)
    limits = [run.plan.limits for run in runs.values() if run.plan]
    for bound in sorted({each.lateral_mps2 if channel == "h" else each.vertical_mps2 for each in limits}):
        chart.data.append(_levels(runs, f"bound ±{bound:g}", [bound, -bound]))
    return chart


def _height(runs: Runs) -> Figure:
    curves = [_Curve("up", "above home")]
    if any(run.track.series("above_ground").peak() for run in runs.values()):
        curves.append(_Curve("above_ground", "above the ground"))
    chart = _chart(runs, "Height", "", "m", curves)
    fences = [run.plan.fence for run in runs.values() if run.plan]
    if heights := {up for fence in fences for up in (fence.floor_m, fence.ceiling_m) if up is not None}:
        chart.data.append(_levels(runs, "fence", sorted(heights)))
    return chart


def height_profile(plan: FlownPlan) -> Figure:
    """Chart the planned path's height along its length, over the ground where that is known."""
    path = np.array(plan.path).reshape(-1, 4)
    along_m = running_total(norms(np.diff(path[:, :3], axis=0)))
    data, caption = [line("path", along_m, path[:, 2], BLUE)], ""
    if len(plan.ground) == len(path):
        data.append(line("ground", along_m, np.array(plan.ground, float), _EARTH, 2.4))
        caption = f"As planned. The ground is from {plan.terrain}."
    x_axis, y_axis = axis("along the path, m"), axis("m above home", rangemode="tozero")
    layout = frame(xaxis=x_axis, yaxis=y_axis, showlegend=len(data) > 1, hovermode="x unified")
    return Figure("Height profile" if caption else "Height", caption, "chart", data, layout)


def _levels(runs: Runs, name: str, levels: list[float]) -> Json:
    times = np.tile([*_extent(runs), np.nan], len(levels))
    return line(name, times, np.repeat(levels, 3), RED, 1.2, "dash")


def _saturations(runs: Runs) -> Figure:
    data = []
    for index, ((run_name, run), color) in enumerate(zip(runs.items(), itertools.cycle(PALETTE))):
        for row, name in enumerate(SATURATIONS):
            spans = np.array(run.track.spans[name]).reshape(-1, 2)
            share = run.track.saturated_rows[name] / max(run.track.guided_rows, 1)
            data.append(
                {
                    "type": "bar",
                    "orientation": "h",
                    "name": label(f"{run_name}: {share:.1%} of the guided time"),
                    "base": numbers(spans[:, 0]),
                    "x": numbers(spans[:, 1] - spans[:, 0]),
                    "y": [row] * len(spans),
                    "width": 0.7 / len(runs),
                    "offset": 0.7 * (index / len(runs) - 0.5),
                    "marker": {"color": color, "line": {"color": color, "width": 1}},
                    "hoverinfo": "name",
                }
            )
    rows = axis(
        "",
        tickvals=list(range(len(SATURATIONS))),
        ticktext=[_SATURATION_NAMES[name] for name in SATURATIONS],
        range=[len(SATURATIONS) - 0.5, -0.5],
        ticklabelposition="inside",
        zeroline=False,
        showgrid=False,
        fixedrange=True,
    )
    ever = any(any(run.track.saturated_rows.values()) for run in runs.values())
    caption = (
        "Inner limits the approach to the path; outer, the command." if ever else "None was ever active."
    )
    layout: Json = _layout(runs, rows) | {"showlegend": False, "barmode": "overlay", "hovermode": "closest"}
    layout["margin"] = layout["margin"] | {"t": 4}
    return Figure("Saturations", caption, "strip", data, layout)


def _extent(runs: Runs) -> tuple[float, float]:
    tracks = [run.track for run in runs.values() if run.track.rows]
    start_s, end_s = min(track.start_s for track in tracks), max(track.end_s for track in tracks)
    return start_s, end_s + 0.01 * (end_s - start_s)  # The last moments matter most: keep them off the edge.


def _layout(runs: Runs, y_axis: Json) -> Json:
    shapes = _backdrop(*runs.values()) if len(runs) == 1 else []
    x_axis = axis("time, s", range=list(_extent(runs)), zeroline=False)
    return frame(xaxis=x_axis, yaxis=y_axis, shapes=shapes, hovermode="x unified", meta="time")


def _backdrop(run: Run) -> list[Json]:
    """Give a shade over every phase but "follow", and a line at each warning."""
    full_height = {"yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    spans = [span for phase in PHASES if phase != "follow" for span in run.track.spans[phase]]
    shades = [
        {
            "type": "rect",
            "x0": from_s,
            "x1": until_s,
            "fillcolor": GREY,
            "opacity": 0.13,
            "line": {"width": 0},
        }
        for from_s, until_s in spans[-_MOST_MARKS:]
    ]
    warnings = [event.t for event in run.warnings if event.t > run.track.start_s]
    marks = [
        {"type": "line", "x0": t, "x1": t, "line": {"color": RED, "width": 1}}
        for t in warnings[-_MOST_MARKS:]
    ]
    return [shape | full_height for shape in (*shades, *marks)]
