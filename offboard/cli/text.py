"""This module puts results into words for a terminal."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from offboard.cli.height_profile import height_rows

if TYPE_CHECKING:
    from offboard.flight.preflight.doctor import Inspection
    from offboard.mission.model import LocalMission
    from offboard.planning.check import Verdict
    from offboard.planning.launch_track import LaunchTrack
    from offboard.records.summary import Summary


def printable(text: str) -> str:
    """Blank out control characters, so that names and autopilot messages cannot drive the terminal."""
    return "".join(each if each.isprintable() or each == "\n" else " " for each in text)


def describe_summary(summary: "Summary", resume_command: str | None = None) -> str:
    rows = []
    if summary.cross_track_rms_m is not None:
        rows += [
            (
                "Cross-track",
                f"{summary.cross_track_rms_m:.2f} m RMS, {summary.cross_track_max_m:.2f} m at most",
            ),
            ("Mean speed", f"{summary.speed_mean_mps:.2f} m/s"),
        ]
    if summary.effort_rms_mps2 is not None:
        peaks = (
            f"{summary.peak_lateral_mps2:.2f} m/s² lateral, {summary.peak_vertical_mps2:.2f} m/s² vertical"
        )
        rows += [("Peak command", peaks), ("Effort", f"{summary.effort_rms_mps2:.2f} m/s² RMS")]
    rows += _taken_rows(summary)
    rows += [("Duration", f"{summary.duration_s:.0f} s"), ("Run folder", str(summary.run_folder))]
    if resume_command:
        rows.append(("To fly the rest", resume_command))
    if summary.disk_error:
        rows.append(("Records", f"incomplete: {summary.disk_error}"))
    text = f"{summary.outcome.capitalize()}: {summary.reason}\n{_table(rows)}"
    return text if summary.autopilot == "preview" else f"{text}\n{describe_vehicle(summary)}"


def _taken_rows(summary: "Summary") -> list[tuple[str, str]]:
    from offboard.records.summary import UNCOUNTED

    rows = []
    if summary.photos:
        unconfirmed = f", of which {summary.photos_unconfirmed:,} unconfirmed" * bool(
            summary.photos_unconfirmed
        )
        rows.append(
            ("Photos", f"{summary.photos:,}{unconfirmed}" + f"; {UNCOUNTED}" * (not summary.photos_counted))
        )
    elif summary.coverage_holes is not None:
        rows.append(("Photos", "none was reported: check the camera and its trigger"))
    if holes := summary.coverage_holes:
        lacking = f"{holes:,} hole{'s' * (holes > 1)} of {summary.coverage_hole_m2:,.0f} m²"
        rows.append(("Coverage", f"{lacking}: see the report"))
    elif holes == 0:
        rows.append(("Coverage", "no hole at the overlap that was asked for"))
    return rows


def describe_vehicle(summary: "Summary") -> str:
    if summary.armed is None:
        return "It is not known whether the vehicle is armed, or in which mode."
    return f"The vehicle is {'armed' if summary.armed else 'disarmed'}, in {summary.mode}."


def describe_verdict(mission: "LocalMission", verdict: "Verdict", launches: Sequence["LaunchTrack"]) -> str:
    limits = mission.limits
    rows = [
        ("Vehicle", f"{mission.vehicle}; at the end: {_ending(mission)}"),
        *(_launch_rows(launches[0], verdict) if launches else ()),
        (
            "Path",
            f"{verdict.path_length_m:.0f} m in {verdict.duration_s:.0f} s, at up to {verdict.top_speed_mps:.1f} m/s",
        ),
        ("Deviation", _deviation(verdict)),
        ("Height", f"{verdict.lowest_m:.1f} to {verdict.highest_m:.1f} m above home"),
        *height_rows(verdict.height_profile, verdict.path_length_m),
        ("Lateral", f"{verdict.peak_lateral_mps2:.2f} of {limits.lateral_mps2:g} m/s²"),
        ("Vertical", f"{verdict.peak_vertical_mps2:.2f} of {limits.vertical_mps2:g} m/s²"),
        ("Climb", f"{verdict.peak_climb_mps:.2f} of {limits.climb_mps:g} m/s"),
        ("Descent", f"{verdict.peak_descent_mps:.2f} of {limits.descent_mps:g} m/s"),
    ]
    rows += _photo_rows(verdict)
    if verdict.way_home_s:
        rows.append(("Way home", f"up to {verdict.way_home_s:.0f} s, from anywhere on the path"))
    if verdict.detours:
        rows.append(("Detours", f"{verdict.detours}, {verdict.detours_length_m:.0f} m in all"))
    if verdict.least_clearance_m is not None:
        kept = f"{max(verdict.least_clearance_m, 0.0):.1f} m from the nearest obstacle"
        rows.append(("Clearance", f"{kept}; {mission.clearance_m:g} m is asked for"))
    return "\n".join(
        [
            f"{mission.name} {'can' if verdict.ok else 'cannot'} be flown.",
            _table(rows),
            *describe_remarks(verdict),
        ]
    )


def describe_remarks(verdict: "Verdict") -> list[str]:
    return [*(f"note: {text}" for text in verdict.notes), *(f"warning: {text}" for text in verdict.warnings)]


def _ending(mission: "LocalMission") -> str:
    """Say how the mission will really end: only a stored landing brings a fixed-wing down."""
    from offboard.planning.destinations import from_home

    if (count := len(mission.landings)) > 1:
        return f"land, by the nearest of the file's {count} landing sequences, once they are stored on the vehicle"
    if mission.landing:
        return "land, by the file's landing sequence, once it is stored on the vehicle"
    if mission.profile.hovers:
        return mission.finish
    if mission.vehicle == "vtol" and mission.finish != "hold":
        if mission.finish == "return":
            return "return, and land vertically"
        place = mission.landing_place
        return f"land vertically, {from_home(place, mission.home) if place else 'under the end of the path'}"
    return "hold, circling there" if mission.finish == "hold" else "return, in the autopilot's return mode"


def _launch_rows(launch: "LaunchTrack", verdict: "Verdict") -> list[tuple[str, str]]:
    join = f"about {launch.join_length_m:.0f} m in {launch.join_s:.0f} s, out to {launch.reach_m:.0f} m from home"
    if not launch.corridors:
        return [
            ("Take-off", f"about {launch.takeoff_s:.0f} s, if launched on heading {launch.heading}"),
            ("Join", f"{join}; {verdict.launch_reach_m:.0f} m after a slow climb on the worst heading"),
        ]
    out, *back = (
        f"a corridor of {each.length_m + each.overrun_m:.0f} m on heading {each.heading}, {each.start[2]:.0f} m up"
        for each in launch.corridors
    )
    return [
        ("Take-off", f"vertical, and on the wing after about {launch.takeoff_s:.0f} s"),
        ("To the wing", out),
        ("Join", join),
        *(("To a hover", each) for each in back),
    ]


def _photo_rows(verdict: "Verdict") -> list[tuple[str, str]]:
    rows = []
    if verdict.resolution_m is not None:
        rows.append(("Resolution", f"{100 * verdict.resolution_m:.2f} cm a pixel, or finer"))
    if verdict.photos is not None:
        interval_s = verdict.photo_interval_s
        rows.append(
            ("Photos", f"about {verdict.photos:,}" + (f", {interval_s:.1f} s apart" if interval_s else ""))
        )
    minutes, seconds = divmod(round(verdict.flight_s), 60)
    if rows and verdict.ok:
        rows.append(("Flight time", f"about {minutes} min {seconds} s, with the take-off and the ending"))
    return rows


def _deviation(verdict: "Verdict") -> str:
    apart = ", apart from detours" if verdict.detours else ""
    if not verdict.deviation_m:
        return f"0.00 m from the given path{apart}"
    return f"{verdict.deviation_m:.2f} m from the given path at most, at {verdict.deviation_place}{apart}"


def describe_inspection(inspection: "Inspection") -> str:
    return f"{inspection.verdict}\n{_table(list(inspection.findings))}"


def _table(rows: list[tuple[str, str]]) -> str:
    width = max(len(label) for label, _ in rows)
    return "\n".join(f"  {label:<{width}}  {value}" for label, value in rows)
