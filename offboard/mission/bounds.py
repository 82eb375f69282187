"""This module bounds a mission's size. Each bound is well above real use, and a file past one is refused."""

from offboard.errors import InputError

MAX_FILE_BYTES = 16 * 2**20  # This also bounds what a KMZ unpacks to.
MAX_LOG_BYTES = 256 * 2**20  # This is for a .tlog, a ULog or a table.
MAX_POINTS = 50_000  # They are counted with jumps unrolled, and logs thinned.
MAX_ROWS = 2_000_000  # A line may have this many points before it is thinned.
MAX_VALUES = 600_000  # This counts YAML values with aliases expanded, XML elements, or mission items run.
MAX_NESTING = 32
MAX_PATHS = 1_000
MAX_ACTIONS = 16  # An autopilot drops commands that come in a larger burst at one point.
MAX_LAPS = 1_000  # This also bounds loiter turns and jump repeats.
MAX_RANGE_M = 1_000_000.0  # It is measured from the origin.
MAX_HEIGHT_M = 10_000.0
MIN_SIZE_M = 0.01
MIN_SPACING_M = 0.1  # An area's rows, and its photos, are at least this far apart.
MIN_SPEED_MPS = 0.01
MAX_SPEED_MPS = 150.0
MIN_LIMIT = 0.01  # m/s, m/s² or m/s³
MAX_ACCELERATION_MPS2 = 100.0
MAX_HOLD_S = 86_400.0


def within(value: float, low: float, high: float, what: str) -> float:
    """Give `value` back, or raise an InputError that names it as `what` if it is out of range or NaN."""
    if not low <= value <= high:
        raise InputError(f"{what} must be between {low:,.10g} and {high:,.10g}, not {value:.10g}")
    return value


def limit_points(count: int) -> None:
    if count > MAX_POINTS:
        raise InputError(f"it has more than {MAX_POINTS:,} points; thin it out or split it")


def limit_rows(count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(f"it has more than {MAX_ROWS:,} positions; thin it out or split it")
