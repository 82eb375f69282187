"""This package is pure geometry: curves, the closest point with progress, corners and speed profiles."""
