"""From opening the link to a mission that this vehicle can fly."""
