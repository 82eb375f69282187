"""One reader for each mission file format. Each turns a file into a `Draft`."""
