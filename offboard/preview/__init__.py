"""Guidance alone, on the paper's ideal vehicle."""
