"""A multicopter's ways: it slows or stops where it must."""
