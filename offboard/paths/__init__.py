"""Curves, the closest point with progress, corners and speed profiles. Pure geometry."""
