"""Start simulated vehicles, and fly missions on them from pytest."""
