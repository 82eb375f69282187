"""This package is the `offboard` command: its arguments, and what it shows on the terminal."""
