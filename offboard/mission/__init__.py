"""Mission files in, a checked and flyable plan out."""
