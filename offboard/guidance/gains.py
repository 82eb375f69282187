"""This module picks gains that suit an airframe's lag, and warns about gains that do not."""

import math

from offboard.guidance.law import Gains, GuidanceSettings

PAPER_GAIN = 1.0  # 1/s
# With both poles at -k behind a first-order lag, k × lag = 0.35 leaves a damping ratio of 0.53.
GAIN_TIMES_LAG = 0.35
MOST_LEVEL_GAIN = 1.8  # 1/s
USUAL_ERROR_M = 0.8  # closing an error takes a jerk of about the gain cubed times that error
# The loop crosses over near k1 + k2, so (k1 + k2) × delay is about the phase it loses, in radians.
MOST_PHASE_LOSS_RAD = 0.9


def default_gains(lag_s: float, most: float = PAPER_GAIN) -> Gains:
    """Give the highest gains that suit a vehicle with this lag. One with no lag gets the paper's."""
    gain = min(most, GAIN_TIMES_LAG / lag_s) if lag_s > 0.0 else PAPER_GAIN
    return Gains(gain, gain)


def chosen_gains(
    settings: GuidanceSettings, lag_s: tuple[float, float], jerk_mps3: float = math.inf
) -> tuple[Gains, Gains]:
    """Give the horizontal and the vertical gains: the mission's, or else the defaults for these lags and jerk."""
    within_jerk = (jerk_mps3 / USUAL_ERROR_M) ** (1 / 3)
    return (
        settings.horizontal or default_gains(lag_s[0], min(MOST_LEVEL_GAIN, within_jerk)),
        settings.vertical or default_gains(lag_s[1], min(PAPER_GAIN, within_jerk)),
    )


def gain_warnings(settings: GuidanceSettings, lag_s: tuple[float, float], rate_hz: float) -> list[str]:
    """Give one message for each channel that is likely to oscillate at this lag and setpoint rate."""
    warnings = []
    channels = zip(("horizontal", "vertical"), chosen_gains(settings, lag_s), lag_s, strict=True)
    for channel, (k1, k2), lag in channels:
        delay_s = lag + 0.5 / rate_hz  # a held setpoint is half a period old on average
        if (k1 + k2) * delay_s > MOST_PHASE_LOSS_RAD:
            or_rate = ", or raise the rate" if (k1 + k2) * lag < MOST_PHASE_LOSS_RAD else ""
            warnings.append(
                f"{channel} gains k1 = {k1:g} and k2 = {k2:g} are likely to oscillate with {lag:.2g} s "
                f"of lag at {rate_hz:g} Hz: lower both to {GAIN_TIMES_LAG / delay_s:.2g}{or_rate}"
            )
    return warnings
