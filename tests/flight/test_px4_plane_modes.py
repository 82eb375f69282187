"""The aeroplane of PX4 1.15 and 1.16 loses its roll control for good to a change of mode on the wrong setpoint."""

import pytest

from offboard.autopilots import px4
from offboard.planning.autopilot_modes import Mode
from tests.flight.encounters import flying
from tests.flight.test_avoiding import LONG_LINE


async def setpoints_of(firmware, monkeypatch):
    """Each one's time, mask and acceleration, and whether Offboard had been reported."""
    sent, send = [], px4.Px4FixedWing._send_local

    def spy(self, mask, position, velocity, acceleration, yaw_rad):
        sent.append((self.clock.now(), mask, acceleration, self.state.mode is Mode.OFFBOARD))
        send(self, mask, position, velocity, acceleration, yaw_rad)

    monkeypatch.setattr(px4.Px4FixedWing, "_send_local", spy)
    async with flying("px4", LONG_LINE, firmware=firmware) as rig:
        assert (await rig.ends("completed", "flown to its end")).cross_track_max_m < 2
    return sent


@pytest.mark.parametrize("firmware", [(1, 15, 4), (1, 16, 2)])
async def test_it_enters_on_a_velocity_alone_and_leaves_a_path_that_has_a_radius(firmware, monkeypatch):
    monkeypatch.setattr("offboard.flight.phases.steps.STREAM_FIRST_S", 0.2)  # as after a pilot's quick switch
    sent = await setpoints_of(firmware, monkeypatch)
    first = next(index for index, each in enumerate(sent) if each[1] != 0xDC7)
    assert sent[first][3] and 0.6 < sent[first][0] - sent[0][0] < 1.0
    assert all(mask == 0xDC7 for _, mask, _, is_offboard in sent if not is_offboard)
    assert all(mask == 0xC00 and 0 < sum(map(abs, turn)) < 0.01 for _, mask, turn, _ in sent[first:-10])


@pytest.mark.parametrize("firmware", [(1, 14, 3), (1, 17, 0)])
async def test_other_releases_get_a_straight_path_throughout(firmware, monkeypatch):
    """1.14 would fly a velocity alone, at no height."""
    assert {mask for _, mask, _, _ in await setpoints_of(firmware, monkeypatch)} == {0xDC0}
