"""The kinds of fault that `check` looks for."""
