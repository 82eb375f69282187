"""The estimate of a target, from fixes of every kind."""

import math

import numpy as np
import pytest

from offboard.tasks.target import Fix, Target


def misses_m(truth, every_s, noise_m=0.0, for_s=60, fix=lambda t, place: Fix(place, None, t)):
    """How far off the estimate is just before each fix, which is its worst moment."""
    dice, target, misses = np.random.default_rng(1), None, {}
    for t in np.arange(0, for_s, every_s).tolist():
        given = fix(t, tuple(np.add(truth(t), (*dice.normal(0, noise_m, 2), 0)).tolist()))
        if target is None:
            target = Target(given, t)
            continue
        misses[t] = math.dist(target.estimate.at(t), truth(t))
        target.note(given, t)
    return misses


def worst_m(misses, from_s):
    return max(miss_m for t, miss_m in misses.items() if t >= from_s)


def eastwards(t):
    return 3 * t, 0, 5


@pytest.mark.parametrize(("every_s", "noise_m", "most_m"), [(1, 1, 2), (5, 0, 0.2), (0.1, 0.3, 0.5)])
def test_a_steady_target(every_s, noise_m, most_m):
    assert worst_m(misses_m(eastwards, every_s, noise_m), 12) < most_m


def test_a_target_is_followed_round_a_circle_between_its_fixes():
    def circling(t):
        return 23 * math.sin(0.13 * t), 23 * math.cos(0.13 * t), 5

    assert worst_m(misses_m(circling, 3, 0.1), 20) < 1  # A straight guess would be 3.5 m off.


def test_the_noise_of_a_standing_target_is_averaged_out():
    assert worst_m(misses_m(lambda t: (0, 0, 5), 1, 1), 20) < 1.0


def test_exact_fixes_of_a_target_that_turns_back_are_soon_believed():
    misses = misses_m(lambda t: (3 * min(t, 40 - t), 0, 5), 0.2, for_s=30)
    assert worst_m(misses, 21.5) < 0.1


def test_wild_fixes_are_left_out():
    def fix(t, place):
        return Fix((place[0], 80, 5) if round(5 * t) % 20 in (10, 11) else place, None, t)

    assert worst_m(misses_m(eastwards, 0.2, 0.2, fix=fix), 3) < 1


def test_a_target_that_has_jumped_is_found_again():
    misses = misses_m(lambda t: (0 if t < 10 else 80, 0, 5), 0.2, for_s=15)
    assert worst_m(misses, 10.9) < 0.1


def test_late_fixes_count_for_when_they_were_taken():
    def fix(t, _):
        age_s = 0.3 if round(5 * t) % 2 else 0.8  # Every other one has been overtaken.
        return Fix(eastwards(t - age_s), None, t - age_s)

    assert worst_m(misses_m(eastwards, 0.2, fix=fix, for_s=10), 3) < 0.1


def test_a_given_velocity_counts_from_the_first_fix():
    assert worst_m(misses_m(eastwards, 2, fix=lambda t, place: Fix(place, (3, 0, 0), t)), 0) < 0.2


def test_a_repeat_is_an_old_fix_at_first_and_then_a_target_that_stands():
    target = Target(Fix(eastwards(0), None, 0), 0)
    for t in range(1, 6):
        target.note(Fix(eastwards(t), None, t), t)
    speeds_mps = {}
    for tenth in range(51, 120):
        target.note_repeat(tenth / 10)
        speeds_mps[tenth] = target.estimate.velocity[0]
    assert speeds_mps[64] == pytest.approx(3, abs=0.1)
    assert abs(speeds_mps[119]) < 0.2
    assert not target.is_overdue(12, 0.5, 2)


def test_of_a_flood_only_the_newest_is_worked_on(monkeypatch):
    target, counted = Target(Fix((0, 0, 5), None, 0), 0), []
    monkeypatch.setattr(target, "_count", counted.append)
    for t in np.linspace(0.001, 1, 1000).tolist():
        target.note(Fix(eastwards(t), None, t), t)
    target.catch_up(1.02)
    assert len(counted) < 70
    assert counted[-1].time_s == 1
