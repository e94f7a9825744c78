"""Differential evolution (Storn and Price, 1997), current-to-pbest/1/bin as in JADE (2009)."""

import numpy as np

from ems.search.field import Field, keep_better

CROSSOVER = 0.9
WEIGHT = (0.4, 1.0)  # the range from which each trial draws its differential weight


def search(field: Field) -> None:
    rng = field.rng
    members, costs = field.scatter()
    count = len(members)
    while field.progress < 1:
        # At first any member may lead, and at the end only the best few.
        leading = max(2, round(count * (1 - field.progress) ** 2))
        leaders = members[np.argsort(costs, kind="stable")[rng.integers(leading, size=count)]]
        first = rng.permutation(count)
        second = (first + rng.integers(1, count, count)) % count
        weights = rng.uniform(*WEIGHT, (count, 1))
        mutants = members + weights * (leaders - members + members[first] - members[second])
        crossed = rng.random(members.shape) < CROSSOVER
        crossed[np.arange(count), rng.integers(field.dimensions, size=count)] = True
        keep_better(members, costs, *field.evaluate(np.where(crossed, mutants, members)))
