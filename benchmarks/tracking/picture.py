"""The multicopters' calm surveys from above, by the simulator's truth."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from benchmarks.tracking.cases import AUTOPILOTS, Case
from benchmarks.tracking.flights import Result
from benchmarks.tracking.tables import LABELS, VEHICLES

COLOURS = {"mission": "#d95f02", "ours": "#1f5fbf"}
CORNERS = [(30, 15), (50, 15), (50, 30), (30, 30)]  # the first turn-around


def draw(results: Mapping[Case, Result], out: Path, file: Path) -> None:
    figure = make_subplots(cols=2, subplot_titles=[VEHICLES[each, "multicopter"] for each in AUTOPILOTS])
    for column, autopilot in enumerate(AUTOPILOTS, start=1):
        east, north = zip(*CORNERS, strict=True)
        traces = [
            go.Scatter(x=east, y=north, mode="lines", name="Waypoints", line={"color": "#999", "dash": "dot"})
        ]
        for case, result in results.items():
            if case[:4] == (autopilot, "multicopter", 0, "survey") and case.repeat == 1 and _is_shown(case):
                _, east, north, *_ = np.load(out / "flights" / result["recording"])["truth"].T
                line = {"color": COLOURS[case.method]}
                traces.append(go.Scatter(x=east, y=north, mode="lines", name=LABELS[case.method], line=line))
        for trace in traces:
            figure.add_trace(trace.update(showlegend=column == 1), row=1, col=column)
        figure.update_xaxes(range=[30, 53], title="east, m", constrain="domain", col=column)
        figure.update_yaxes(
            range=[12, 33], title="north, m", scaleanchor=f"x{column}", constrain="domain", col=column
        )
    figure.update_layout(template="plotly_white", width=900, height=420, margin={"t": 40, "b": 40})
    figure.write_html(file, config={"displayModeBar": False})


def _is_shown(case: Case) -> bool:
    """The mission mode as it comes, and Offboard with that mode's corner miss."""
    return (case.method, case.tuning) == ("mission", "default") or "tolerance_m" in case.settings
