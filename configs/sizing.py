"""What `wattloop size` may vary, and within which limits."""

from configs.fields import Spec


class Sizing(Spec):
    """The search for equipment sizes."""
