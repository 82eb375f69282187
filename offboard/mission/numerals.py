"""This module decides what counts as a number in a mission, whatever its format."""

import math
import re

from offboard.wording import quoted

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+([eE][+-]?\d+)?")


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text.strip()) is not None


def to_number(value: object) -> float:
    """Give the value as a finite number, or raise a ValueError whose message completes "the speed ..."."""
    if isinstance(value, str) and DECIMAL_COMMA.fullmatch(value.strip()):
        raise ValueError(f"is {quoted(value)}; write numbers with a decimal point and no comma")
    if not (isinstance(value, float) or (isinstance(value, str) and is_number(value))):
        raise ValueError(f"must be a finite number, not {quoted(value)}")
    if not math.isfinite(float(value)):
        raise ValueError(f"must be a finite number, not {quoted(value)}")
    return float(value)
