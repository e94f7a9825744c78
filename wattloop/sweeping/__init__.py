"""Sensitivity studies: one job over many variants of a scenario."""
