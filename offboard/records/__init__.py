"""The run folder, its metrics and its report."""
