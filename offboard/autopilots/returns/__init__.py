"""This package predicts where each firmware's own return goes, from its parameters and its stored items."""
