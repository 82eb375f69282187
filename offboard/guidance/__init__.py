"""The nested-saturation law and the laws it is compared with. Pure functions of local geometry."""
