import math

import pytest

from offboard.errors import InputError
from offboard.simulator.battery import fixed_wing_power, multicopter_power
from offboard.simulator.body import Body
from tests.simulator.bench import ALL_FOUR, Bench


def test_a_multicopter_is_cheapest_at_a_moderate_airspeed_and_pays_for_a_climb():
    def power(**motion):
        return multicopter_power(Body(up=10, **motion))

    assert power() == pytest.approx(1)
    assert power(velocity=8) < 0.9 < 1.1 < power(velocity=18)
    assert power(wind=8j) == power(velocity=8)
    assert power(climb=-1.5) < 1 < power(roll_rad=0.5)
    assert power(climb=3) > 1.1


def test_a_fixed_wing_pays_for_speed_bank_and_climb():
    def power(velocity=15, **motion):
        return fixed_wing_power(Body(up=50, velocity=velocity, **motion), 15)

    assert power() == pytest.approx(1)
    assert power(roll_rad=math.radians(45)) == pytest.approx(1.5)
    assert min(power(velocity=22), power(climb=1)) > 1.5
    assert 0 < power(climb=-5) < 0.2


@pytest.mark.parametrize("kind", ALL_FOUR)
def test_it_drains_only_while_armed_and_falls_when_empty(kind):
    bench = Bench(*kind)
    bench.sim.endurance_s = 1000
    bench.run(5)
    assert bench.sim.battery == 1
    bench.take_off().run(10)
    bench.sim.battery = 0.5
    bench.run(20)
    assert 0.018 < 0.5 - bench.sim.battery < 0.03  # a circling fixed-wing pays for its bank
    assert bench.ask("SYS_STATUS").battery_remaining == round(100 * bench.sim.battery)
    bench.sim.battery = 0.002
    bench.until(lambda: bench.sim.battery == 0, 3)
    assert not bench.sim.crashed
    bench.until(lambda: bench.sim.crashed, 8)


@pytest.mark.parametrize("endurance_s", [0, -1, math.nan])
def test_an_endurance_must_be_positive(endurance_s):
    with pytest.raises(InputError, match="give more than 0"):
        Bench().sim.endurance_s = endurance_s
