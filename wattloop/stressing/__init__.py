"""Stress: seeded fault campaigns, judged by invariants, and shrunk when they fail."""
