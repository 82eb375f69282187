"""Puts plotly.js into the wheel. The report needs only that file, and plotly's whole package takes 39 MB."""

from importlib.metadata import distribution
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_WANTED = ("plotly.min.js", "LICENSE.txt")


class PlotlyJs(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # The folder is beside the package, so that an editable install finds it in the same place.
        for file in distribution("plotly").files or ():
            if file.name in _WANTED:
                build_data["force_include"][str(file.locate())] = f"offboard_plotly/{file.name}"
