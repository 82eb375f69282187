"""A guidance law of the user's own, in previews, flights and campaigns."""

import dataclasses
import math
import subprocess
import sys

import pytest

import offboard
from offboard.flight import launcher
from offboard.guidance import laws
from offboard.guidance.own import LawFault
from tests.flight.programs import vehicle

ARC = {
    "speed": 4,
    "path": {"type": "circle", "center": [0, 15, 4], "radius": 15, "laps": 0.4},
    "finish": "hold",
}
OWN = {"guidance": {"law": "mine"}}


class Pd:
    made = ()

    def __init__(self, setup):
        self.setup, self.elapsed_s = setup, 0.0
        Pd.made = (*Pd.made, self)

    def steer(self, now):
        self.elapsed_s += now.dt_s
        return now.bend_h - now.d_h - 2 * now.rate_h, now.bend_v - now.d_v - 2 * now.rate_v


@pytest.fixture(autouse=True)
def registry(monkeypatch):
    monkeypatch.setattr(laws, "_OWN", {})
    monkeypatch.setattr(Pd, "made", ())
    offboard.register_law("mine", Pd)


def answering(answer, after_s=0.0):
    class Law(Pd):
        def steer(self, now):
            usual = super().steer(now)
            return answer() if self.elapsed_s > after_s else usual

    offboard.register_law("mine", Law)


def test_each_preview_gets_a_law_of_its_own_that_knows_the_time(tmp_path):
    for name in "ab":
        summary = offboard.preview_mission(ARC | OWN, out=tmp_path / name, report=False)
        assert (summary.outcome, summary.cross_track_max_m < 0.1) == ("completed", True)
    assert [law.elapsed_s for law in Pd.made] == pytest.approx([summary.duration_s] * 2, abs=0.05)
    assert Pd.made[0].setup[:2] == (3, 2)


def test_a_preview_holds_the_bounds_too(tmp_path):
    answering(lambda: (-math.inf, 50))
    summary = offboard.preview_mission(ARC | OWN, out=tmp_path / "a", duration_s=2, report=False)
    assert (summary.peak_lateral_mps2, summary.peak_vertical_mps2) == (3, 2)


def test_a_preview_names_the_law_that_failed(tmp_path):
    answering(lambda: 1 / 0)
    with pytest.raises(LawFault, match=r"the law 'mine' failed: ZeroDivisionError"):
        offboard.preview_mission(ARC | OWN, out=tmp_path / "a")
    assert "ZeroDivisionError" in (tmp_path / "a" / "summary.json").read_text()


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda: (100.0, 0.0), "off the path"),
        (lambda: (math.nan, 0.0), "the law 'mine' failed: its answer is not a number"),
        (lambda: {}["gain"], "the law 'mine' failed: KeyError"),
    ],
)
async def test_a_law_that_goes_wrong_stays_in_bounds_and_ends_in_the_hold(tmp_path, answer, words):
    answering(answer, after_s=6.0)
    async with vehicle(tmp_path) as rig:
        async with rig.connect(OWN) as drone:
            await drone.take_off(4)
            with pytest.raises(offboard.FlightEnded, match=words):
                await drone.go_to((0, 100, 4))
        assert (drone.summary.outcome, drone.summary.mode) == ("aborted", "Hold")
        assert drone.summary.peak_lateral_mps2 <= 3


async def test_a_real_vehicle_takes_an_explicit_argument(tmp_path, monkeypatch):
    inspected = launcher.inspect

    async def as_real(*arguments):
        return dataclasses.replace(await inspected(*arguments), simulated=False)

    monkeypatch.setattr(launcher, "inspect", as_real)
    async with vehicle(tmp_path) as rig:
        with pytest.raises(offboard.InputError, match="allow_own_law=True"):
            async with rig.connect(OWN):
                pass
        assert not rig.simulator.armed
    async with vehicle(tmp_path) as rig, rig.connect(OWN, allow_own_law=True) as drone:
        assert await drone.take_off(3)
    assert Pd.made[-1].elapsed_s > 0


@pytest.mark.parametrize(
    ("name", "factory", "words"),
    [("plos", Pd, "one of Offboard's"), ("a b", Pd, "cannot be called"), ("mine", 3, "class or a function")],
)
def test_a_bad_registration_is_refused(name, factory, words):
    with pytest.raises(offboard.InputError, match=words):
        offboard.register_law(name, factory)


def test_a_scripts_own_class_reaches_a_campaigns_workers(tmp_path):
    script = f"""
import offboard
class Adrift:
    def __init__(self, setup): self.bias = 1.5
    def steer(self, now): return now.bend_h - now.d_h - 2 * now.rate_h + self.bias, -now.d_v - 2 * now.rate_v
offboard.register_law("mine", Adrift)
result = offboard.run_campaign({ARC | OWN!r}, runs=1, workers=1, autopilot="ardupilot", out="campaign")
print(result.rows[0].outcome, result.rows[0].cross_track_max_m)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    outcome, error_m = done.stdout.split()
    assert (outcome, 1.0 < float(error_m) < 2.5) == ("completed", True)
