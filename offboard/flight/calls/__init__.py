"""This package serves a program's calls that do not steer: payloads, parameters, messages and text."""
