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
