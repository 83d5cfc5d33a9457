"""Runs and tests C in floats, against the same filter in doubles."""
