"""A plan, a map's obstacle, a boundary, terrain and a camera, flown as one mission."""

import numpy as np
import pytest

from tests.flight.test_combined_files import HOME, combined, from_mast_m
from tests.readers.folders import Folder


async def test_it_clears_a_mast_on_a_slope_and_follows_the_ground_over_the_field(sitl, tmp_path):
    mission = combined(Folder(tmp_path))
    async with sitl.start(home=HOME, terrain=next(tmp_path.glob("*.hgt")), camera=True) as vehicle:
        summary = await vehicle.fly(mission)
    assert summary.outcome == "completed"
    track = np.array([state.position for state in vehicle.truth.track])
    over_field = (track[:, 0] > 20) & (track[:, 0] < 50) & (track[:, 1] > 65)
    heights_m = vehicle.truth.above_ground_m[over_field]
    print(
        f"{from_mast_m(track):.2f} m from the mast; {heights_m.min():.2f} to {heights_m.max():.2f} m over the field"
    )
    assert from_mast_m(track) > 2.7
    assert (heights_m.min(), heights_m.max()) == pytest.approx((25, 25), abs=2)
    assert len((summary.run_folder / "photos.csv").read_text().splitlines()) > 3
