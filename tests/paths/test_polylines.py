import numpy as np
import pytest

from offboard.paths.polylines import furthest, simplify


def distances(points, polyline):
    offsets, legs = points[:, None] - polyline[:-1], np.diff(polyline, axis=0)
    shares = np.clip((offsets * legs).sum(axis=2) / (legs * legs).sum(axis=1), 0, 1)
    return np.linalg.norm(offsets - shares[..., None] * legs, axis=2).min(axis=1)


@pytest.mark.parametrize(("seed", "count"), [(0, 2), (1, 33), (2, 700), (3, 1300)])
def test_both_agree_with_brute_force_on_random_walks(seed, count):
    random = np.random.default_rng(seed)
    walk = random.normal(size=(count, 3)).cumsum(axis=0)
    for points in walk[::5] + random.normal(size=walk[::5].shape), random.normal(size=(70, 3)) * 20:
        expected = distances(points, walk)
        assert furthest(points, walk) == (expected.argmax(), pytest.approx(expected.max()))
    kept = simplify(walk, 2.0)
    assert distances(walk, walk[kept]).max() <= 2.0
    assert (kept[0], kept[-1]) == (0, count - 1)
    assert len(kept) <= 2 + count / 3
