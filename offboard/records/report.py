"""This module writes report.html, for one run or several, and the page that shows a plan before it is flown."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from offboard.errors import InputError
from offboard.planning.corridor import TRANSITION
from offboard.planning.plan import Plan
from offboard.records import layout
from offboard.records.charts import Runs, height_profile, time_charts
from offboard.records.figures import BLUE, GREY, PALETTE, RED, Figure, axis, frame, line
from offboard.records.findings import Finding, judge
from offboard.records.flown_plan import describe_plan
from offboard.records.maps import (
    GREEN,
    Layer,
    corridor_layers,
    dots,
    from_above,
    in_3d,
    plan_layers,
    sighting_layers,
    stroke,
)
from offboard.records.page import Html, heading, plot, table, tag, verdict, write_page
from offboard.records.reader import FlownPlan, Run, read_run
from offboard.records.sightings import closest_call

# A field of the summary, its name, unit and decimals.
_FIGURES = (
    ("cross_track_rms_m", "Cross-track RMS", "m", 2),
    ("cross_track_max_m", "Cross-track max", "m", 2),
    ("speed_mean_mps", "Mean speed", "m/s", 2),
    ("peak_lateral_mps2", "Peak lateral", "m/s²", 2),
    ("peak_vertical_mps2", "Peak vertical", "m/s²", 2),
    ("effort_rms_mps2", "Effort RMS", "m/s²", 2),
    ("duration_s", "Duration", "s", 0),
)
_LONGEST_MESSAGE = 1000


def write_report(folders: Sequence[Path], out: Path | None = None) -> Path:
    """Write a run's report.html, or compare several runs, by default in the first one's comparison.html."""
    distinct = list({Path(folder).resolve(): Path(folder) for folder in folders}.values())
    if not distinct:
        raise InputError("Name at least one run folder.")
    names = [folder.resolve().name for folder in distinct]
    if len(set(names)) < len(names):
        names = [str(folder) for folder in distinct]
    runs = {name: read_run(folder) for name, folder in zip(names, distinct, strict=True)}
    if len(runs) == 1:
        run = runs[names[0]]
        title = run.summary.mission or names[0]
        findings, figures = _photos(run)
        top = [heading(title, _about(run)), _verdict(run, more=findings), _tiles(run), *map(plot, figures)]
    else:
        title = f"{len(runs)} runs compared"
        top = [heading(title, ""), _comparison(runs), *(_verdict(run, name) for name, run in runs.items())]
    body = [*top, *_maps(_layers(runs))]
    if any(run.track.rows for run in runs.values()):
        body += map(plot, time_charts(runs))
    body += [_events(run, "Events" if len(runs) == 1 else f"Events of {name}") for name, run in runs.items()]
    default = distinct[0] / (layout.REPORT if len(runs) == 1 else "comparison.html")
    return write_page(default if out is None else Path(out), title, body)


def write_plan_plot(plan: Plan, out: Path, beneath: Sequence[Layer] = ()) -> Path:
    """Write a page with the rounded path, drawn over any other layers, and its speed profile."""
    drawn = FlownPlan.model_validate(describe_plan(plan))
    path = np.array(drawn.path)
    along_m = np.append(0.0, np.linalg.norm(np.diff(path[:, :3], axis=0), axis=1).cumsum())
    speeds = Figure(
        "Speed profile",
        "",
        "chart",
        [line("Speed profile", along_m, path[:, 3], BLUE)],
        frame(xaxis=axis("along the path, m"), yaxis=axis("m/s", rangemode="tozero"), showlegend=False),
    )
    mission = plan.mission
    about = (
        f"Planned, not flown · {mission.vehicle} · {along_m[-1]:,.0f} m · lateral bound "
        f"{mission.limits.lateral_mps2:g} m/s² · vertical bound {mission.limits.vertical_mps2:g} m/s²"
    )
    if call := closest_call(mission.fence.obstacles, (), np.column_stack((along_m, path[:, :3]))):
        about += f" · least clearance {max(call.distance_m, 0.0):.1f} m, from {call.obstacle.name}"
    layers = [*beneath, *plan_layers(drawn, stroke(BLUE, 2))]
    body = [heading(mission.name, about), *_maps(layers), plot(speeds), plot(height_profile(drawn))]
    return write_page(Path(out), mission.name, body)


def _about(run: Run) -> str:
    info = run.info
    autopilot = f"{run.summary.autopilot or ''} {info.firmware}".strip()
    started = info.started.replace("T", " ").replace("+00:00", " UTC")
    return " · ".join(filter(None, (autopilot, info.vehicle, started)))


def _photos(run: Run) -> tuple[list[Finding], list[Figure]]:
    if not (run.summary.photos or run.summary.coverage_holes or run.cut_off):
        return [], []
    from offboard.records.photo_map import report_photos  # It loads shapely.

    return report_photos(run)


def _verdict(run: Run, name: str = "", more: Sequence[Finding] = ()) -> Html:
    grade, headline, findings = judge(run)
    findings = [*findings, *more]
    if any(each.grade == "bad" for each in more):
        grade, headline = "bad", f"{headline}. Photos are missing"
    return verdict(
        grade,
        f"{name} · {headline}" if name else headline,
        ((each.grade, each.topic, each.text) for each in findings),
    )


def _figure(run: Run, field: str, decimals: int) -> str:
    value = getattr(run.summary, field)
    return "–" if value is None else f"{value:.{decimals}f}"


def _tiles(run: Run) -> Html:
    if not (run.track.rows or run.summary.duration_s):
        return Html()
    tiles = [
        tag(
            "div",
            tag("dt", name),
            tag("dd", _figure(run, field, decimals), tag("small", f" {unit}")),
            css="card",
        )
        for field, name, unit, decimals in _FIGURES
    ]
    return tag("dl", *tiles, css="tiles")


def _comparison(runs: Runs) -> Html:
    rows = [
        tag(
            "tr",
            tag("td", name),
            tag("td", "cut off" if run.cut_off else run.summary.outcome, css=judge(run).grade),
            *(tag("td", _figure(run, field, decimals)) for field, _, _, decimals in _FIGURES),
        )
        for name, run in runs.items()
    ]
    heads = ["Run", "Outcome", *(f"{name}, {unit}" for _, name, unit, _ in _FIGURES)]
    return tag("section", table(heads, rows, "comparison"), css="card")


def _layers(runs: Runs) -> list[Layer]:
    plans = [run.plan for run in runs.values() if run.plan]
    layers = [
        layer
        for index, plan in enumerate(plans)
        if plan not in plans[:index]
        for layer in plan_layers(plan, stroke("#bcc4d0", 5))
    ]
    layers[:0] = [layer for run in runs.values() for layer in _way_layers(run)]
    for (name, run), color in zip(runs.items(), itertools.cycle(PALETTE)):
        route = run.track.route
        if not len(route):
            continue
        layers += sighting_layers(run.sightings, route)
        t, points, guided = route[:, 0], route[:, 1:4], route[:, 4] == 1
        if len(runs) > 1:
            layers.append(Layer(name, points, stroke(color, 1.5), t))
            continue
        if not guided.all():
            touching = ~guided | np.append(~guided[1:], False) | np.append(False, ~guided[:-1])
            unguided = np.where(touching[:, None], points, np.nan)
            layers.append(Layer("not guided", unguided, stroke(GREY, 1.2, "dot"), t))
        layers.append(Layer("flown", np.where(guided[:, None], points, np.nan), stroke(color, 1.6), t))
        if spans := run.track.spans["transition"]:
            during = np.any([(t >= since_s) & (t <= until_s) for since_s, until_s in spans], axis=0)
            layers.append(
                Layer("transitions", np.where(during[:, None], points, np.nan), stroke(GREEN, 3), t)
            )
        if worst := run.track.series("error").peak():
            layers.append(Layer("largest error", points[t == worst[0]], dots(PALETTE[1], "diamond", 10)))
        if guided.any() and (run.cut_off or run.summary.outcome != "completed"):
            layers.append(Layer("ended", points[guided][-1:], dots(RED, "circle", 11)))
    return layers


def _way_layers(run: Run) -> list[Layer]:
    """Draw the ways that were planned in flight, each with the time at which it was taken up."""
    layers = corridor_layers([np.array(way.path) for way in run.ways if way.purpose == TRANSITION])
    if planned := [way for way in run.ways if way.purpose != TRANSITION]:
        gap = (np.nan,) * 3
        points = np.array([point for way in planned for point in (*way.path, gap)])
        times = np.repeat([way.t for way in planned], [len(way.path) + 1 for way in planned])
        layers.append(Layer("planned in flight", points, stroke("#c9bfe3", 4), times))
    for name, ways, style in (
        ("their ends", planned, dots("#6b54a8", "circle", 6)),
        ("passing goals", run.goals, dots("#6b54a8", "circle", 2)),
    ):
        if ways:
            ends, times = np.array([way.path[-1] for way in ways]), np.array([way.t for way in ways])
            layers.append(Layer(name, ends, style, times))
    return layers


def _maps(layers: list[Layer]) -> list[Html]:
    return [tag("div", plot(from_above(layers)), plot(in_3d(layers)), css="pair")] if layers else []


def _events(run: Run, title: str) -> Html:
    rows = [
        tag(
            "tr",
            tag("td", f"{event.t:.1f}"),
            tag("td", event.name),
            tag("td", event.text[:_LONGEST_MESSAGE]),
            css=event.severity,
        )
        for event in run.events
    ]
    parts = [table(["Time, s", "Event", "Message"], rows, "events") if rows else tag("p", "None recorded.")]
    if run.events_left_out:
        parts.append(tag("p", f"{run.events_left_out} more are in {layout.EVENTS}."))
    return tag("section", tag("h2", title), *parts, css="card")
