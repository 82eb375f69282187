"""The way to the rest of a mission, judged by the track that a ground station sees."""

import offboard
from tests.sitl.pilot import outing


async def test_a_resume_crosses_a_ridge_as_high_as_the_mission_did(sitl):
    points = [[5, 0, 25], [50, 0, 25], [60, 0, 6], [120, 0, 6]]
    mission = offboard.load_mission(
        {"speed": 6, "finish": "hold", "path": {"type": "route", "points": points}}
    )
    async with outing(sitl, mission) as out:
        await out.until(lambda: out.pilot.track[-1][0] > 90)
        await out.pilot.select("hold")
        first = await out.ends("taken-over", "chose")
    async with outing(sitl, offboard.load_rest(first.run_folder)) as out:
        await out.ends("completed", "flown to its end")
    lowest_m = min(up for east, _, up in out.pilot.track if 5 < east < 70)
    print(f"it crossed at {lowest_m:.1f} m")
    assert lowest_m > 23.5
