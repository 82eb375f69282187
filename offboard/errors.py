"""This module has the errors that a user can cause or cure. Their messages are shown with no traceback."""


class OffboardError(Exception):
    """Every expected error is an OffboardError. `exit_status` is what the command line exits with."""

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
    """A request cannot be honoured now. The flight goes on as it was."""


class BadRequest(CommandRefused, InputError):
    """This request could not be honoured at any time."""


class FlightEnded(OffboardError):
    """The flight is over, or is ending, so a request is void. `outcome` is as in its summary."""

    def __init__(self, reason: str, outcome: str = "aborted") -> None:
        super().__init__(reason)
        self.outcome = outcome
