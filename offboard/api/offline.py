"""This module checks and previews a mission, which needs no vehicle."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from offboard.airframes.choice import check_plan, expected_launches, make_plan
from offboard.errors import InputError
from offboard.guidance.own import LawFault
from offboard.planning.check import Verdict
from offboard.planning.launch_track import LaunchTrack
from offboard.planning.plan import Plan
from offboard.preview.run import Start, check_options, run_preview
from offboard.readers.load import Mission, load_mission
from offboard.records.run_folder import RunFolder
from offboard.records.summary import Summary
from offboard.vectors import norm
from offboard.watching import Event, Outcome
from offboard.wind import CALM, Wind

MissionSource = Mission | str | PathLike[str] | Mapping[str, Any]


def loaded(mission: MissionSource) -> Mission:
    return mission if isinstance(mission, Mission) else load_mission(mission)


class Checked(NamedTuple):
    plan: Plan
    verdict: Verdict
    launches: list[LaunchTrack]  # The likeliest comes first.


def check(mission: MissionSource, *, wind: Wind = CALM) -> Verdict:
    """Tell whether a mission can be flown in this wind, and why not, as `offboard check` does."""
    return checked(loaded(mission), wind).verdict


def checked(mission: Mission, wind: Wind) -> Checked:
    """Plan and check a mission, and add the figures of its expected launches to the verdict."""
    wind_mps = norm(wind.velocity)
    plan = make_plan(mission.place(), wind_mps)
    verdict = check_plan(plan, wind_mps)
    if launches := expected_launches(plan, wind.velocity):
        verdict = replace(
            verdict,
            takeoff_s=launches[0].takeoff_s,
            join_s=launches[0].join_s,
            join_length_m=launches[0].join_length_m,
            launch_reach_m=max(each.reach_m for each in launches),
        )
    return Checked(plan, verdict, launches)


def preview_mission(
    mission: MissionSource,
    *,
    out: str | PathLike[str] | None = None,
    start: Start | None = None,
    duration_s: float | None = None,
    wind: Wind = CALM,
    report: bool = True,
) -> Summary:
    """Run guidance alone on an ideal vehicle, as `offboard preview` does, and give the summary.

    It writes a run folder. A mission that fails `check` is previewed all the same.
    """
    check_options(start, duration_s)  # Bad options must leave no folder behind.
    mission = loaded(mission)
    plan = make_plan(mission.place(), norm(wind.velocity))
    verdict = check_plan(plan, norm(wind.velocity))
    folder = RunFolder(Path(out) if out else None, mission.name, lossless=True)
    folder.save_mission(mission.original, mission.suffix, mission.named_files)
    folder.save_plan(plan)
    for text in (*verdict.errors, *verdict.warnings):
        folder.on_event(Event(0.0, "check", text, "warning"))
    outcome: Outcome = "aborted"
    reason = "the preview was interrupted"
    try:
        outcome, reason = run_preview(plan, folder, start=start, duration_s=duration_s, wind=wind)
    except LawFault as error:
        reason = str(error)
        raise
    finally:
        summary = folder.close(outcome, reason)
    if report and not summary.disk_error:
        from offboard.records.report import write_report

        try:
            write_report([folder.path])
        except InputError as error:  # It must not hide how the preview went.
            logging.getLogger(__name__).warning("%s", error)
    return summary
