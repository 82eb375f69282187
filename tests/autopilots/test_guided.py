from types import SimpleNamespace

import pytest

from offboard.autopilots.guided import CopterGuided, PlaneGuided
from offboard.autopilots.types import VehicleState
from offboard.geodesy import GeoPoint
from offboard.planning.autopilot_modes import Mode


@pytest.mark.parametrize(("mode_after", "is_sent_elsewhere"), [(Mode.OFFBOARD, True), (Mode.HOLD, False)])
def test_a_restarted_controller_is_a_fly_to_here_only_if_the_mode_stays(mode_after, is_sent_elsewhere):
    """It restarts at 3 s, and the heartbeats of the next 0.3 s are lost."""
    handlers, state, time_s = {}, VehicleState(), 0.0
    link, clock = SimpleNamespace(subscribe=handlers.__setitem__), SimpleNamespace(now=lambda: time_s)
    guided = CopterGuided(link, clock, state)
    guided.watch()
    guided.note((0.0, 2.0, 0.0), (0.0, 1.0, 0.0))
    echo = SimpleNamespace(type_mask=0b111, vx=2.01, vy=0.0, vz=0.0, afx=1.0, afy=0.0, afz=0.0)
    handlers["POSITION_TARGET_LOCAL_NED"](echo)
    for step in range(80):
        time_s = step / 20
        if not 3.0 <= time_s < 3.3:
            state.mode, state.mode_at_s = Mode.OFFBOARD if time_s < 3 else mode_after, time_s
        error_m = 0.1 if time_s < 3 else 0.0
        handlers["NAV_CONTROLLER_OUTPUT"](SimpleNamespace(alt_error=error_m, xtrack_error=error_m))
    assert ("sent it elsewhere" in state.commanded_elsewhere) == is_sent_elsewhere


def test_a_take_offs_target_that_arrives_late_is_no_fly_to_here():
    handlers, state = {}, VehicleState(origin=GeoPoint(0.0, 0.0))
    PlaneGuided(SimpleNamespace(subscribe=handlers.__setitem__), SimpleNamespace(now=lambda: 0.0), state)

    def report(mode, stamp_ms, lat_int):
        state.mode = mode
        handlers["POSITION_TARGET_GLOBAL_INT"](
            SimpleNamespace(time_boot_ms=stamp_ms, lat_int=lat_int, lon_int=0, alt=50)
        )
        return bool(state.commanded_elsewhere)

    reports = [
        (Mode.TAKEOFF, 0, 9000),
        (Mode.OFFBOARD, 100, 9000),
        (Mode.OFFBOARD, 200, 1),
        (Mode.OFFBOARD, 900, 9000),
    ]
    assert [report(*each) for each in reports] == [False, False, False, True]
