"""This package holds the nested-saturation law and its rivals, as pure functions of local geometry."""
