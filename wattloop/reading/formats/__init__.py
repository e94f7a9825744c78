"""Turns the bytes of a file into a table. `detection.py` picks the format."""
