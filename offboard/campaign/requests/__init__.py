"""Runs in which a user steers the flight: what is drawn, how it is played, and the rules that judge it."""
