"""Run folders of a made-up circle, whose figures are known in closed form."""

import json
import math
import re

from offboard.airframes.choice import make_plan
from offboard.readers.load import load_mission
from offboard.records.run_folder import RunFolder
from offboard.watching import FlightInfo, Sample

RADIUS_M, SPEED_MPS = 20.0, 5.0
TURN_MPS2 = SPEED_MPS**2 / RADIUS_M

MISSION = """\
version: 1
speed: 5
limits: {lateral: 3, vertical: 2}
path: {type: circle, center: [0, 30, 20], radius: 20}
fence:
  ceiling: 50
  floor: 5
  circles: [{center: [0, 30], radius: 60, stay: inside}]
"""


def on_circle(t, **changes):
    """Counter-clockwise, 0.05 m off the path."""
    cos, sin = math.cos(t * SPEED_MPS / RADIUS_M), math.sin(t * SPEED_MPS / RADIUS_M)
    position, velocity = (RADIUS_M * cos, 30 + RADIUS_M * sin, 20.0), (-SPEED_MPS * sin, SPEED_MPS * cos, 0.0)
    return Sample(t, "follow", *position, *velocity, 0.03, -0.04, TURN_MPS2)._replace(**changes)


def circling(duration_s, changes=None):
    """At 50 Hz. `changes` maps a tick's number to the fields that differ there."""
    return (
        on_circle(tick / 50, **(changes or {}).get(tick, {})) for tick in range(round(duration_s * 50) + 1)
    )


def plan_of(folder, text=MISSION):
    file = folder / "mission.yaml"
    file.write_text(text)
    return make_plan(load_mission(file).place())


def record(out, samples, *, events=(), outcome="completed", reason="", name="Circle"):
    folder = RunFolder(out, name, lossless=True)
    folder.save_plan(plan_of(out.parent))
    folder.on_start(FlightInfo(name, "px4", "multicopter"))
    for sample in samples:
        folder.on_sample(sample)
    for event in events:
        folder.on_event(event)
    folder.close(outcome, reason)
    return out


def words(page):
    """The page's markup without its scripts and style."""
    return re.sub(r"<(script|style).*?</\1>", "", page.read_text("utf-8"), flags=re.DOTALL)


def plotted(page):
    """Each plot's traces by name, under the plot's title."""
    pattern = r'<figcaption><h2>(.*?)</h2>.*?<script type="application/json">(.*?)</script>'
    return {
        title: {trace["name"]: trace for trace in json.loads(figure)["data"]}
        for title, figure in re.findall(pattern, page.read_text("utf-8"))
    }
