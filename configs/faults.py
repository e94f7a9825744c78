"""Faults that a scenario schedules."""

from configs.fields import Spec


class Fault(Spec):
    """One thing that goes wrong, for a while."""
