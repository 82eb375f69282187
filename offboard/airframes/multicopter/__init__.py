"""This package flies a multicopter, which slows or stops where it must."""
