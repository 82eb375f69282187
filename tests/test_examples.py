"""The example programs, run as a user would, on the built-in simulator."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parent.parent / "examples"
# What each must print, besides how its flights ended.
EXPECTED = {
    "square": r"At 1[45]\.\d m east, 1[45]\.\d m north",
    "moving_target": r"^[0-3]\.\d m behind it",
    "two_vehicles": r"-low\ncompleted .*-high",
    "own_law": r"pid: 0\.[0-2]\d\d m RMS in flight",
    "inspection": r"^(Photo at \d+ m up, facing \d+°\n){4}completed",
    "search": r"^Found one at 47\.397\d+, 8\.545\d+\nSearched 100%",
    "joystick": r"^Landing [3-9] m from home",
    "slow_work": r"^completed",
}


@pytest.mark.parametrize("example", sorted(EXAMPLES.glob("*.py")), ids=lambda file: file.stem)
def test_an_example_flies(example, tmp_path):
    done = subprocess.run(
        [sys.executable, example], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert re.search(EXPECTED[example.stem], done.stdout), done.stdout
    outcome, folder = done.stdout.splitlines()[-1].split()
    assert outcome == "completed"
    assert (tmp_path / folder / "report.html").is_file()
