"""This package starts simulated vehicles, and flies missions on them from pytest."""
