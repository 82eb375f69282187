"""This package takes a flight from opening the link to a mission that this vehicle can fly."""
