"""This package handles the obstacles that become known in flight."""
