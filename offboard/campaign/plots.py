"""This module draws a campaign's tracks over the plan, and the error against each condition."""

from collections.abc import Iterable, Sequence

import numpy as np

from offboard.airframes.choice import make_plan
from offboard.campaign.conditions import CONDITIONS
from offboard.campaign.cross_track import with_whole_lap
from offboard.campaign.onset import Onset
from offboard.campaign.rows import Entry, ResultRow
from offboard.readers.load import Mission
from offboard.records.figures import BLUE, GREY, INK, RED, Figure, Json, axis, frame, numbers
from offboard.records.flown_plan import describe_plan
from offboard.records.maps import Layer, dots, from_above, plan_layers, stroke
from offboard.records.reader import FlownPlan

MOST_POINTS = 100_000  # of the passed runs, and as many of the failed: beyond that a browser slows down
MOST_DOTS = 2000
GAP = (np.nan, np.nan)
LEGEND = (
    "A blue dot passed, a red cross failed, and a red triangle failed before it reached the path. "
    "The grey line is the error allowed; a red one is where runs start to fail."
)


def tracks(mission: Mission, entries: Iterable[Entry], share: float) -> Figure:
    """Draw the true tracks over the plan. `share` is this map's part of the page's points."""
    plan = FlownPlan.model_validate(describe_plan(with_whole_lap(make_plan(mission.place()))))
    outlines: dict[bool, list[np.ndarray]] = {True: [], False: []}
    room, count = dict.fromkeys(outlines, share * MOST_POINTS), 0
    for entry in entries:
        count += 1
        if room[entry.row.passed] > 0:
            room[entry.row.passed] -= len(entry.outline)
            outlines[entry.row.passed].append(np.array([*entry.outline, GAP]))
    layers = [
        Layer(name, np.pad(np.vstack(kept), ((0, 0), (0, 1))), stroke(color, width) | {"opacity": opacity})
        for name, kept, color, width, opacity in (
            ("passed", outlines[True], BLUE, 1.0, 0.5),
            ("failed", outlines[False], RED, 1.2, 0.8),
        )
        if kept
    ]
    drawn = sum(map(len, outlines.values()))
    which = "The true track" if count == 1 else f"All {count} true tracks"
    caption = f"{which if drawn == count else f'{drawn} of {count} true tracks'}, over the plan for calm air."
    figure = from_above([*layers, *plan_layers(plan, stroke(INK, 1.2, "dot"))])
    return figure._replace(title=mission.name, caption=caption)


def error_against(
    name: str, rows: Sequence[ResultRow], limits_m: dict[str, float], onset: Onset | None
) -> Figure:
    """Plot the error against one condition. With two kinds of vehicle, it is a share of what each is allowed."""
    title, unit, *_ = CONDITIONS[name]
    is_shared = len(set(limits_m.values())) > 1
    limit = 1.0 if is_shared else max(limits_m.values())
    data: list[Json] = []
    for label, passed, measured, style in (
        ("passed", True, True, dots(BLUE, "circle", 5) | {"opacity": 0.55}),
        ("failed", False, True, dots(RED, "x", 7)),
        ("failed before the path", False, False, dots(RED, "triangle-up", 10) | {"cliponaxis": False}),
    ):
        chosen = [
            row
            for row in rows
            if name in row.conditions
            and (row.passed, row.cross_track_max_m is not None) == (passed, measured)
        ][:MOST_DOTS]
        errors = [(row.cross_track_max_m or 0.0) / (limits_m[row.vehicle] / limit) for row in chosen]
        if chosen:
            data.append(
                {
                    "name": label,
                    "x": [row.conditions[name] for row in chosen],
                    "y": numbers(errors),
                    "customdata": [row.run for row in chosen],
                    "hovertemplate": "run %{customdata}: %{x}, %{y}",
                    **style,
                }
            )
    shapes = [_rule(GREY, xref="paper", x0=0, x1=1, y0=limit, y1=limit)]
    if onset:
        shapes.append(_rule(RED, yref="paper", x0=onset.value, x1=onset.value, y0=0, y1=1))
    layout = frame(
        xaxis=axis(f"{name}, {unit}" if unit == "×" else name, zeroline=False),
        yaxis=axis("error / allowed" if is_shared else "largest error, m", rangemode="tozero"),
        shapes=shapes,
        showlegend=False,
        margin={"l": 48, "r": 10, "t": 10, "b": 40},
    )
    return Figure(title, "", "chart", data, layout)


def _rule(color: str, **place: object) -> Json:
    return {"type": "line", "line": {"color": color, "width": 1, "dash": "dash"}, **place}
