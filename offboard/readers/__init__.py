"""This package reads files into missions. Each reader gives a `Draft`, which `load.py` makes a `Mission` of."""
