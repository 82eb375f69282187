"""This package writes and reads the run folder, and makes its metrics and its report."""
