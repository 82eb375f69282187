"""This module judges whether a run stayed on the path and within the limits, and if not, where and why."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from offboard.mission.profile import MULTICOPTER, PROFILES
from offboard.records.reader import FlownPlan, Run
from offboard.records.sightings import closest_call
from offboard.records.track import Array
from offboard.watching import Event
from offboard.world.fence import Fence, area_breaches, breach, describe_breach
from offboard.world.obstacles import GUARDED_SHARE, KEPT_SHARE, Obstacles

Grade = Literal["good", "doubt", "bad"]


FLOWN_MARGIN = 1.15  # Gusts, noise and the airframe's overshoot add to what was commanded.

_CAUSE_WINDOW_S = 3.0
_PUSH_MPS2 = 1.5  # flown beyond what was commanded
# Series, the value above which it can explain an error, the scale it is told in, and the words.
_HEALTH = (
    ("telemetry_age", 0.25, 1000, "telemetry was up to {:.0f} ms old"),
    ("lateness", 0.1, 1000, "the loop ran up to {:.0f} ms late"),
    ("latency", 0.1, 1000, "the link's latency was {:.0f} ms"),
    ("packet_loss", 0.1, 100, "the link lost {:.0f}% of its packets"),
)
_ENDINGS = {"aborted": "Aborted", "taken-over": "Taken over", "refused": "Refused", "completed": "Completed"}


class Finding(NamedTuple):
    grade: Grade
    topic: str
    text: str


class Judgement(NamedTuple):
    grade: Grade
    headline: str
    findings: list[Finding]


def judge(run: Run) -> Judgement:
    ending, path, limits = _ending(run), _path(run), _limits(run)
    gaps = _gaps(run)
    findings = [*ending, *path, *gaps, *limits, *_under_others(run), *_losses(run)]
    grades = {finding.grade for finding in findings}
    headline = "Cut off" if run.cut_off else _ENDINGS[run.summary.outcome]
    remarks: list[tuple[bool, str]] = []
    if run.summary.cross_track_max_m is not None:
        kept = path[0].grade == "good"
        stayed = "stayed on the path while it was steered" if gaps else "stayed on the path"
        remarks.append((kept, stayed if kept else "left the path"))
    if limits and run.plan:
        kept = all(finding.grade == "good" for finding in limits)
        remarks.append((kept, "kept within the limits" if kept else "passed a limit"))
    if remarks:
        kepts, words = zip(*remarks, strict=True)
        headline += "; until then it " if ending and all(kepts) else ": it "
        headline += (" and " if len(set(kepts)) == 1 else " but ").join(words)
    return Judgement(
        "bad" if "bad" in grades else "doubt" if "doubt" in grades else "good", headline, findings
    )


def _ending(run: Run) -> list[Finding]:
    summary, track = run.summary, run.track
    if run.cut_off:
        where = f"The track ends {_place(run, track.end_s)}." if track.rows else "It holds no samples."
        text = (
            f"There is no summary: the power failed, the program was killed, or it is still running. {where}"
        )
        return [Finding("bad", "Ending", text)]
    if summary.outcome == "completed":
        return []
    text = _sentence(summary.reason or "No reason was recorded")
    route, ended_s = track.route, run.events[-1].t if run.events else 0.0
    if len(guided_s := route[route[:, 4] == 1, 0]):
        ended_s = guided_s[-1]
        text += f" Guidance ended {_place(run, ended_s)}."
    if warnings := _warnings(run, ended_s - _CAUSE_WINDOW_S, math.inf):
        text += f" At {warnings[0].t:.1f} s there was the warning “{warnings[0].text}”."
    return [Finding("doubt" if summary.outcome == "taken-over" else "bad", "Ending", text)]


def _path(run: Run) -> list[Finding]:
    largest_m, rms_m = run.summary.cross_track_max_m, run.summary.cross_track_rms_m
    if largest_m is None or rms_m is None:
        return [Finding("doubt", "Path", "It never reached the path.")] if run.track.rows else []
    allowed_m = PROFILES.get(run.plan.vehicle if run.plan else run.info.vehicle, MULTICOPTER).on_path_m
    worst = run.track.series("error").peak()
    where = f", {_place(run, worst[0])}" if worst else ""
    text = f"At most {largest_m:.2f} m from the path{where}. Within {allowed_m:g} m counts as on it."
    if largest_m <= allowed_m:
        return [Finding("good", "Path", text)]
    return [Finding("doubt", "Path", f"{text} {_causes(run, worst[0])}" if worst else text)]


def _gaps(run: Run) -> list[Finding]:
    """Tell of the gaps that the flight went on after, since the path's figures leave them out."""
    if not (ends_s := [each.t for each in run.warnings if each.name == "picked-up"]):
        return []
    times = "once" if len(ends_s) == 1 else f"{len(ends_s)} times, first"
    text = f"The steering broke off, and was taken up again {times} {_place(run, ends_s[0])}."
    return [Finding("doubt", "Gaps", f"{text} The vehicle may have left the path meanwhile: see the map.")]


def _causes(run: Run, at_s: float) -> str:
    """Say what the records show in the seconds before the largest error."""
    track = run.track
    from_s, until_s = at_s - _CAUSE_WINDOW_S - track.bucket_s, at_s + track.bucket_s
    causes = []
    if any(from_s <= began_s <= until_s for began_s, _ in track.spans["follow"]):
        causes.append("it had only just joined the path")
    for channel, word in (("h", "lateral"), ("v", "vertical")):
        flown, commanded = (
            track.series(f"{kind}_{channel}").peak(from_s, until_s) for kind in ("flown", "a")
        )
        if flown and commanded and flown[1] > commanded[1] + _PUSH_MPS2:
            causes.append(f"something pushed it, to {flown[1]:.1f} m/s² of {word} acceleration")
        if any(
            began_s <= until_s and ended_s >= from_s for began_s, ended_s in track.spans[f"outer_{channel}"]
        ):
            causes.append(f"the {word} command was saturated")
    for name, level, scale, words in _HEALTH:
        if (peak := track.series(name).peak(from_s, until_s)) and peak[1] > level:
            causes.append(words.format(peak[1] * scale))
    causes += [f"there was the warning “{event.text}”" for event in _warnings(run, from_s, until_s)[-2:]]
    if not causes:
        return (
            "Neither saturation nor the link explains it. That leaves a gust, the position estimate, or a "
            "vehicle that did not fly what was commanded."
        )
    return f"Just before, {', and '.join(causes)}."


def _warnings(run: Run, from_s: float, until_s: float) -> list[Event]:
    """Give the warnings that the reason for the ending does not already tell."""
    return [
        each for each in run.warnings if from_s <= each.t <= until_s and each.text not in run.summary.reason
    ]


def _limits(run: Run) -> list[Finding]:
    if not run.track.guided_rows:
        return []
    if run.plan is None:
        return [Finding("doubt", "Limits", "The plan is missing from the folder, so the bounds are unknown.")]
    limits, summary = run.plan.limits, run.summary
    return [
        _acceleration(run, "Lateral", "h", summary.peak_lateral_mps2, limits.lateral_mps2),
        _acceleration(run, "Vertical", "v", summary.peak_vertical_mps2, limits.vertical_mps2),
        *_fence(run, run.plan.fence, _stretches(run, commanded=True)),
        *_ground(run, run.plan),
    ]


def _ground(run: Run, plan: FlownPlan) -> list[Finding]:
    t, heights_m = run.track.series("room")
    if np.isnan(heights_m).all():
        return []
    lowest_m, profile = heights_m[at := np.nanargmin(heights_m)], PROFILES.get(plan.vehicle, MULTICOPTER)
    grade: Grade = "good" if lowest_m >= profile.least_height_m else "doubt" if lowest_m > 0.0 else "bad"
    text = f"On the path, from {lowest_m:.1f} to {np.nanmax(heights_m):.1f} m above the ground"
    return [Finding(grade, "Ground", f"{text}, by its model. It was lowest {_place(run, t[at])}.")]


def _under_others(run: Run) -> list[Finding]:
    """Give the crossings and close calls while the autopilot or a pilot flew, which count only as doubts."""
    found = _fence(run, run.plan.fence, _stretches(run, commanded=False)) if run.plan else []
    return [
        Finding("doubt", topic, f"{text} The autopilot or a pilot was flying then.")
        for grade, topic, text in found
        if grade != "good"
    ]


def _stretches(run: Run, *, commanded: bool) -> list[Array]:
    """Give the parts of the route that Offboard steered, or else the others. Each reaches to the start of the next."""
    route = run.track.route
    route = route[np.isfinite(route).all(axis=1)]
    cuts = np.searchsorted(route[:, 0], np.ravel(run.track.spans["commanded"])).tolist()
    parts = [route[start : end + 1] for start, end in pairwise([0, *cuts, len(route)])]
    return [part for part in parts[commanded::2] if len(part) > 1]


def _acceleration(run: Run, topic: str, channel: str, commanded: float, bound: float) -> Finding:
    grade: Grade = "good"
    text = f"Commanded at most {commanded:.2f} m/s² of the {bound:g} allowed"
    if commanded > bound:
        grade = "bad"
        peak = run.track.series(f"a_{channel}").peak()
        text = f"Commanded {commanded:g} m/s², past the bound of {bound:g}"
        text += f", {_place(run, peak[0])}" if peak else ""
    if flown := run.track.series(f"flown_{channel}").peak():
        text += f"; flew {flown[1]:.2f}"
        if flown[1] > bound * FLOWN_MARGIN:
            text += f", {flown[1] / bound - 1:.0%} over the bound, {_place(run, flown[0])}"
            if grade == "good":
                grade = "doubt"
                text += ". That much was not commanded: suspect a gust, the autopilot or the estimate"
    return Finding(grade, topic, text + ".")


def _fence(run: Run, fence: Fence, stretches: list[Array]) -> list[Finding]:
    near, fence = _clearance(run, fence, stretches), replace(fence, obstacles=Obstacles())
    if fence == Fence() or not stretches:
        return near
    faults = [
        (stretch[math.ceil(index), 0], describe_breach(area))
        for stretch in stretches
        for area, index in area_breaches(fence, stretch[:, 1:4])
    ]
    route = np.concatenate(stretches)
    # Take-off, the climb to the path and landing all pass below the floor.
    follow = run.track.spans["follow"]
    on_mission = (route[:, 4] == 1) & (route[:, 0] >= (follow[0][0] if follow else math.inf))
    for level, rows in (
        (Fence(ceiling_m=fence.ceiling_m), route),
        (Fence(floor_m=fence.floor_m), route[on_mission]),
    ):
        faults += [(t, fault) for t, up in rows[:, [0, 3]].tolist() if (fault := breach(level, (0, 0, up)))]
    if not faults:
        return [Finding("good", "Fence", "Never crossed."), *near]
    at_s, fault = min(faults)
    return [Finding("bad", "Fence", f"Crossed {_place(run, at_s)}: {fault}."), *near]


def _clearance(run: Run, fence: Fence, stretches: list[Array]) -> list[Finding]:
    calls = filter(None, (closest_call(fence.obstacles, run.sightings, each) for each in stretches))
    if (call := min(calls, key=lambda each: each.share, default=None)) is None:
        return []
    grade: Grade = "good" if call.share >= KEPT_SHARE else "doubt" if call.share >= GUARDED_SHARE else "bad"
    text = f"At least {max(call.distance_m, 0.0):.1f} m from {call.obstacle.name}, {_place(run, call.at)}"
    return [Finding(grade, "Clearance", f"{text}; {call.obstacle.clearance_m:g} m was asked for.")]


def _losses(run: Run) -> list[Finding]:
    summary, texts = run.summary, []
    if summary.disk_error or summary.rows_dropped:
        texts.append(
            f"Disk trouble ({summary.disk_error}) cost {summary.rows_dropped} rows, {summary.frames_dropped} "
            f"MAVLink frames and {summary.events_dropped} events."
        )
    if run.track.damaged_rows:
        texts.append(f"Torn or damaged rows left out: {run.track.damaged_rows}.")
    if summary.duration_s and not run.track.rows:
        texts.append("The track is missing, so nothing is drawn.")
    return [Finding("doubt", "Records", " ".join(texts))] if texts else []


def _place(run: Run, at_s: float) -> str:
    route = run.track.route
    # Adding 0 turns -0 into 0.
    _, east, north, up, _ = route[np.abs(route[:, 0] - at_s).argmin()].round() + 0.0
    return f"at {at_s:.1f} s ({east:.0f} m east, {north:.0f} m north, {up:.0f} m up)"


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:] + ("" if text.endswith((".", "!", "?")) else ".")
