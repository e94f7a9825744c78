"""Turns one column into a series: `choice.py`, `conversion.py`, then `means.py`."""
