"""This module works out what a mapping camera sees of level ground when it looks straight down."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Camera:
    """A Camera holds the optics. The sensor's long side lies across the row, whichever side is given first."""

    sensor_mm: tuple[float, float]
    focal_mm: float
    pixels: tuple[int, int]

    def footprint_m(self, height_m: float) -> tuple[float, float]:
        """Give the size of the ground in a photo from this height above it: across the row, and along it."""
        scale = height_m / self.focal_mm
        return scale * max(self.sensor_mm), scale * min(self.sensor_mm)

    def resolution_m(self, height_m: float) -> float:
        """Give the ground sample distance from this height, in metres a pixel, in the coarser direction."""
        across_m, along_m = self.footprint_m(height_m)
        return max(across_m / max(self.pixels), along_m / min(self.pixels))

    def height_m(self, resolution_m: float) -> float:
        """Give the height above the ground at which photos have this resolution."""
        return resolution_m / self.resolution_m(1.0)
