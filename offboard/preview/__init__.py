"""This package previews the guidance alone, on the paper's ideal vehicle."""
