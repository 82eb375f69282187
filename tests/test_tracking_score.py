"""The tracking benchmark's scorer, on flights whose figures are known exactly."""

import numpy as np
import pytest

import offboard
from benchmarks.tracking.score import Track, Unscorable, score

CIRCLE = offboard.load_mission("circle").place()  # 20 m about (0, 30, 15)


def circling(radius_m, up_m=15.0, laps=2.0, speed_mps=5.0):
    time_s = np.arange(0, laps * 2 * np.pi * radius_m / speed_mps, 0.02)
    outward = np.exp(1j * time_s * speed_mps / radius_m)
    place, velocity = 30j + radius_m * outward, 1j * speed_mps * outward
    return Track(
        time_s,
        np.column_stack((place.real, place.imag, np.full(len(time_s), up_m))),
        np.column_stack((velocity.real, velocity.imag, np.zeros(len(time_s)))),
    )


def test_estimate_and_truth_are_scored_apart():
    figures = score(CIRCLE, circling(20.3, up_m=15.2), circling(19.5))
    expected = {
        "estimate_rms_m": 0.3,
        "estimate_height_rms_m": 0.2,
        "truth_rms_m": 0.5,
        "truth_height_rms_m": 0.0,
        "speed_mps": 5.0,
        "peak_lateral_mps2": 5**2 / 19.5,
    }
    assert {name: figures[name] for name in expected} == pytest.approx(expected, abs=0.005)


def test_capture_and_braking_are_not_scored():
    flight = circling(20.0)
    flight.position[:500, 0] += 3
    flight.position[-200:, 0] += 3
    assert score(CIRCLE, flight, flight)["estimate_max_m"] < 0.001


def test_less_than_a_lap_gets_no_score():
    with pytest.raises(Unscorable):
        score(CIRCLE, circling(20.0, laps=1.1), circling(20.0, laps=1.1))
