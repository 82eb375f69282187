"""This package has a file for each task. A task owns its limits, speed, pause and progress, and does no I/O."""
