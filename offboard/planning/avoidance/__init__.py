"""This package chooses what to fly when an obstacle appears or moves: detours, a wait on the path, or an escape."""
