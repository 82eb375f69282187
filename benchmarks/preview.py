"""How much faster than real time a preview runs, planning and the run folder included."""

import tempfile
import time
from pathlib import Path

from offboard.airframes.choice import make_plan
from offboard.preview.run import run_preview
from offboard.readers.load import load_mission
from offboard.records.run_folder import RunFolder

EXAMPLES = ("line", "circle", "figure-eight", "helix", "spline", "survey", "fixed-wing-survey")


def main() -> None:
    print(f"{'example':20}{'flown, s':>9}{'× real time':>13}{'by CPU time':>13}")
    for example in EXAMPLES:
        mission = load_mission(example)
        make_plan(mission.place())  # imports what planning needs, which is not the preview's cost
        with tempfile.TemporaryDirectory() as scratch:
            wall_s, cpu_s = time.perf_counter(), time.process_time()
            plan = make_plan(mission.place())
            folder = RunFolder(Path(scratch, "run"), mission.name, lossless=True)
            folder.save_plan(plan)
            flown_s = folder.close(*run_preview(plan, folder)).duration_s
            wall_s, cpu_s = time.perf_counter() - wall_s, time.process_time() - cpu_s
        print(f"{example:20}{flown_s:9.0f}{flown_s / wall_s:13.0f}{flown_s / cpu_s:13.0f}")


if __name__ == "__main__":
    main()
