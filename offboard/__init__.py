"""Offboard flies 3D paths on PX4 and ArduPilot.

The names below are the whole public API, with the pytest fixture of `offboard.testing`. Everything else may
change in any release. They are imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from offboard.api.drone import Drone, connect
    from offboard.api.flight import Flight, fly
    from offboard.api.offline import check, preview_mission
    from offboard.api.resume import load_rest
    from offboard.autopilots.readings import Readings
    from offboard.campaign.result import CampaignResult
    from offboard.campaign.runner import run_campaign
    from offboard.errors import (
        CommandRefused,
        FlightEnded,
        InputError,
        LinkError,
        OffboardError,
        VehicleError,
    )
    from offboard.flight.requests.points import Offset
    from offboard.geodesy import GeoPoint
    from offboard.guidance.laws import register_law
    from offboard.guidance.own import LawInput, LawSetup
    from offboard.planning.check import Verdict
    from offboard.preview.run import Start
    from offboard.readers.load import Mission, load_mission
    from offboard.readers.overrides import Overrides
    from offboard.records.summary import Summary
    from offboard.watching import Event, FlightInfo, Observer, Sample
    from offboard.wind import Wind

__all__ = [
    "CampaignResult",
    "CommandRefused",
    "Drone",
    "Event",
    "Flight",
    "FlightEnded",
    "FlightInfo",
    "GeoPoint",
    "InputError",
    "LawInput",
    "LawSetup",
    "LinkError",
    "Mission",
    "Observer",
    "OffboardError",
    "Offset",
    "Overrides",
    "Readings",
    "Sample",
    "Start",
    "Summary",
    "VehicleError",
    "Verdict",
    "Wind",
    "check",
    "connect",
    "fly",
    "load_mission",
    "load_rest",
    "preview_mission",
    "register_law",
    "run_campaign",
]

# They are imported in this order until the name is found. api.drone loads in advance for a `Flight` too.
_MODULES = (
    *("errors", "geodesy", "watching", "wind", "guidance.own", "guidance.laws"),
    *("readers.overrides", "readers.load", "flight.requests.points"),
    *("api.offline", "api.resume", "api.drone", "api.flight", "api.vehicle", "campaign.runner"),
)


def __getattr__(name: str) -> object:
    if name in __all__:
        for module in map(import_module, (f"offboard.{each}" for each in _MODULES)):
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module 'offboard' has no attribute '{name}'")
