"""Replay: a run folder relived by any controller, and checked against what it holds."""
