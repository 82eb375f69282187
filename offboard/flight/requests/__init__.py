"""This package checks and flies a program's requests."""
