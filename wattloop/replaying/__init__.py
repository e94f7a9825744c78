"""Replay: a run folder rerun under any controller, and checked against what it holds."""
