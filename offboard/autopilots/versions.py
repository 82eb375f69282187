"""This module says which firmware versions are flown, which are refused, and how they differ."""

from typing import NamedTuple

from offboard.autopilots.types import Finding


class Version(NamedTuple):
    major: int
    minor: int
    patch: int
    stage: str  # This is dev, alpha, beta or rc, and empty for a release.

    @classmethod
    def from_number(cls, flight_sw_version: int) -> "Version | None":
        major, minor, patch, kind = flight_sw_version.to_bytes(4, "big")
        if major == 0:  # This PX4 was built from a checkout without tags.
            return None
        return cls(major, minor, patch, "" if kind == 0xFF else ("dev", "alpha", "beta", "rc")[kind >> 6])

    @property
    def series(self) -> tuple[int, int]:
        return self.major, self.minor

    def __str__(self) -> str:
        return f"{self.major}.{self.minor}.{self.patch}{'-' if self.stage else ''}{self.stage}"


_SUPPORTED = {"px4": ((1, 14), (1, 18)), "ardupilot": ((4, 5), (4, 7))}


class Oldest(NamedTuple):
    """Oldest names the oldest series that can be flown at all, and what those before it lack."""

    series: tuple[int, int]
    lack: str
    tested_from: tuple[int, int] = (0, 0)  # This counts where it is later than for the other vehicles.


def support(autopilot: str, vehicle: str, oldest: Oldest, version: Version | None) -> Finding:
    if version is None:
        return Finding("warning", f"{autopilot} does not tell its version, so the worst is assumed of it")
    name, (first, last) = f"{autopilot} {version} on a {vehicle}", _SUPPORTED[autopilot]
    first = max(first, oldest.tested_from)
    supported = "{}.{} to {}.{}".format(*first, *last)
    if version.series < oldest.series:
        return Finding(
            "error", f"{name} {oldest.lack}, so it cannot be flown: update it to one of {supported}"
        )
    if not first <= version.series <= last:
        return Finding(
            "warning",
            f"{name} is untested, and may not do what is said here: use {supported}, or try it in SITL",
        )
    return Finding("ok", name)


def is_at_least(version: Version | None, major: int, minor: int) -> bool:
    """Tell whether the version is known to be of that series or a later one."""
    return version is not None and version.series >= (major, minor)


def px4_checks_for_a_radio(version: Version | None) -> bool | None:
    """Tell whether PX4 looks for a radio before it hands a vehicle without setpoints to the sticks.

    Give None where the version does not tell: the check came during the work on 1.17, before its first candidate.
    """
    if version is None or version.series < (1, 17):
        return False
    return None if version[:3] == (1, 17, 0) and version.stage in ("dev", "alpha", "beta") else True
