"""What equipment costs, and how money is counted over a project's life."""

from configs.fields import Spec


class Cost(Spec):
    """What a device costs for each unit of its size."""


class Economics(Spec):
    """The project's life and rates."""
