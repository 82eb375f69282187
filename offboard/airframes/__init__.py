"""This package holds what each airframe does in its own way. Only `choice` names the airframes."""
