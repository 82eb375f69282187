"""The autopilot's take-off gives way to nothing, so one after a touchdown waits for what passes over."""

import math

from tests.flight.rig import flying
from tests.flight.test_touchdown import delivery, touches_down


async def test_it_stays_down_until_traffic_has_passed(tmp_path):
    async with flying(tmp_path, "ardupilot", delivery(tmp_path)) as rig:
        await touches_down(rig)
        helicopter = rig.simulator.add_traffic((-500, 15, 30), (40, 0, 0))
        await rig.until(lambda: rig.simulator.armed and rig.simulator.taking_off, 40)
        place = rig.simulator.traffic_position(helicopter)
        assert place[0] > 0
        assert math.dist(place, rig.simulator.position) > 290
        names = [event.name for event in rig.events]
        assert names[names.index("waiting") :].count("countdown") == 2  # The pilot is warned afresh.
