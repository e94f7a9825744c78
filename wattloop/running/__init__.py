"""Runs a plant and an EMS, measures them, and keeps what happened."""
