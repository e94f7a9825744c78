"""Sets nothing, so that every device keeps its default."""

from ems.setup import Setup, Strategy


def build(setup: Setup) -> Strategy:
    return lambda state, later: None
