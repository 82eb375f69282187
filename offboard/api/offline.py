"""Checking and previewing a mission: everything that needs no vehicle."""

import logging
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from offboard.airframes.choice import check_plan, make_plan
from offboard.errors import InputError
from offboard.guidance.own import LawFault
from offboard.planning.check import Verdict
from offboard.preview.run import Start, check_options, run_preview
from offboard.readers.load import Mission, load_mission
from offboard.records.report import write_report
from offboard.records.run_folder import RunFolder
from offboard.records.summary import Summary
from offboard.vectors import norm
from offboard.watching import Event, Outcome
from offboard.wind import CALM, Wind

MissionSource = Mission | str | PathLike[str] | Mapping[str, Any]


def loaded(mission: MissionSource) -> Mission:
    return mission if isinstance(mission, Mission) else load_mission(mission)


def check(mission: MissionSource, *, wind: Wind = CALM) -> Verdict:
    """Do what `offboard check` does."""
    wind_mps = norm(wind.velocity)
    return check_plan(make_plan(loaded(mission).place(), wind_mps), wind_mps)


def preview_mission(
    mission: MissionSource,
    *,
    out: str | PathLike[str] | None = None,
    start: Start | None = None,
    duration_s: float | None = None,
    wind: Wind = CALM,
    report: bool = True,
) -> Summary:
    """Do what `offboard preview` does. A mission that fails `check` is previewed all the same."""
    check_options(start, duration_s)  # before a folder is made for it
    mission = loaded(mission)
    plan = make_plan(mission.place(), norm(wind.velocity))
    verdict = check_plan(plan, norm(wind.velocity))
    folder = RunFolder(Path(out) if out else None, mission.name, lossless=True)
    folder.save_mission(mission.original, mission.suffix)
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
        try:
            write_report([folder.path])
        except InputError as error:  # it must not hide how the preview went
            logging.getLogger(__name__).warning("%s", error)
    return summary
