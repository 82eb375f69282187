"""This package draws, plays and judges the runs in which a user steers the flight."""
