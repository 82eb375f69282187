"""What is flown, one file each. A task owns its limits, speed, pause and progress, and does no I/O."""
