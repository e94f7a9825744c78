"""Gives each row its interval, in three steps: `local.py`, `utc.py` and `intervals.py`."""
