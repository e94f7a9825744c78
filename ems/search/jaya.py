"""Jaya (Rao, 2016): move towards the best member and away from the worst. It has no settings."""

from ems.search.field import Field, keep_better


def search(field: Field) -> None:
    members, costs = field.scatter()
    while field.progress < 1:
        best, worst = members[costs.argmin()], members[costs.argmax()]
        towards, away = field.rng.random((2, *members.shape))
        # Rao takes each member's absolute value, which in the unit cube is the member itself.
        trials = members + towards * (best - members) - away * (worst - members)
        keep_better(members, costs, *field.evaluate(trials))
