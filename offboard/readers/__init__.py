"""Files in, a mission out. Each format's reader gives a `Draft`, and `load.py` fills it in and places it."""
