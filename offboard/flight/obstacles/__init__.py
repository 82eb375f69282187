"""Obstacles that become known in flight."""
