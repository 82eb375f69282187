"""Following a simulator that runs faster than real time."""

import time
from types import SimpleNamespace

import pytest

from offboard.clock import WallClock
from offboard.flight.preflight.pacing import SimulatorPacing


def test_a_suspension_is_not_taken_for_a_slow_simulator(monkeypatch):
    """The gap would then seem too short to have let a failsafe act."""
    wall = SimpleNamespace(now_s=100.0)
    monkeypatch.setattr(time, "monotonic", lambda: wall.now_s)
    pacing = SimulatorPacing(clock := WallClock())
    for step in range(300):
        wall.now_s += 0.01
        pacing.on_stamp(SimpleNamespace(time_boot_ms=50 * step))
    assert clock.rate == pytest.approx(5)
    wall.now_s += 4.0
    pacing.on_stamp(SimpleNamespace(time_boot_ms=50 * 300))  # it has waited in a buffer
    assert clock.rate == pytest.approx(5)


def test_a_stamp_that_waited_for_the_tick_does_not_hold_the_clock_back(monkeypatch):
    wall = SimpleNamespace(now_s=100.0)
    monkeypatch.setattr(time, "monotonic", lambda: wall.now_s)
    pacing, offsets_s = SimulatorPacing(clock := WallClock()), []
    for step in range(400):
        waited_s = 0.004 * (step % 2)
        wall.now_s = 100.0 + 0.01 * step + waited_s
        pacing.on_stamp(SimpleNamespace(time_boot_ms=50 * step), waited_s * clock.rate)
        wall.now_s = 100.0 + 0.01 * step + 0.008
        offsets_s.append(clock.now() - 0.05 * step)
    assert offsets_s[-50:] == pytest.approx([offsets_s[-1]] * 50, abs=1e-3)
