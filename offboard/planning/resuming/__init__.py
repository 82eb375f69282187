"""This package plans what is left of a mission, from a place on it."""
