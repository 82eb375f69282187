"""Where each firmware's own return goes, by its parameters, its rally points and its stored mission."""
