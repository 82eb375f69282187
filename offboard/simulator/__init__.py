"""This package models vehicles behind a simulated autopilot that speaks real MAVLink.

The models follow what PX4 main (962db50ce7) and ArduPilot 4.7.0-dev (90700977c553) did in their own simulators, and
the failsafes follow the source of PX4 1.16.2 and ArduPilot 4.6.2. The VTOLs follow the source and the simulators of
PX4 1.17.0 and ArduPilot 4.6.2. No battery model is fitted to a real aircraft. It steps every 20 ms, and its mission
mode flies only a stored landing.
"""
