"""A restart of ArduCopter's position controller shows another station's click. A touchdown must not pass for one."""

from types import SimpleNamespace

import pytest

from offboard.autopilots.guided import CopterGuided
from offboard.autopilots.types import VehicleState
from offboard.planning.autopilot_modes import Mode


@pytest.mark.parametrize(
    ("asked_mps", "climb_mps", "error_m", "is_click"),
    [(-0.4, -0.4, 0.02, True), (-0.4, 0.0, 0.02, False), (2.0, 2.0, 0.02, True), (2.0, 2.0, 0.003, False)],
)
def test_a_height_error_that_snaps_to_zero_in_a_climb_or_descent(asked_mps, climb_mps, error_m, is_click):
    heard, clock, state = {}, SimpleNamespace(now=lambda: now_s), VehicleState(mode=Mode.OFFBOARD)
    guided, now_s = CopterGuided(SimpleNamespace(subscribe=heard.__setitem__), clock, state), 0.0
    guided.watch()
    for step in range(50):
        now_s = state.mode_at_s = step / 20
        state.velocity = (0.0, 0.0, asked_mps if step < 40 else climb_mps)
        guided.note((0.0, 0.0, asked_mps), (0.01, 0.0, 0.0))
        target = SimpleNamespace(vx=0.0, vy=0.0, vz=-asked_mps, afx=0.0, afy=0.01, afz=0.0, type_mask=0b111)
        heard["POSITION_TARGET_LOCAL_NED"](target)
        heard["NAV_CONTROLLER_OUTPUT"](SimpleNamespace(alt_error=error_m * (step < 40), xtrack_error=0.0))
    assert ("sent it elsewhere" in state.commanded_elsewhere) == is_click
