"""The errors a user can cause or cure. Their messages are shown as they are, with no traceback."""


class OffboardError(Exception):
    """Base of every expected error. `exit_status` is what the command line exits with."""

    exit_status = 1


class InputError(OffboardError):
    """A mission, option or URL is wrong, or the mission cannot be flown within its limits."""

    exit_status = 2


class LinkError(OffboardError):
    """The link cannot be opened, or the autopilot does not answer."""

    exit_status = 3


class VehicleError(OffboardError):
    """The vehicle answers, but is not fit to fly."""

    exit_status = 3


class CommandRefused(OffboardError):
    """A pause, resume, speed, return or land request cannot be honoured now."""
