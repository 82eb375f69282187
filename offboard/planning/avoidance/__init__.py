"""What to fly when an obstacle appears or moves: the path with detours, a wait on it, or an escape from it."""
