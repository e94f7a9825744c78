"""Teaching-learning-based optimization (Rao, Savsani and Vakharia, 2011)."""

import numpy as np

from ems.search.field import Field, keep_better


def search(field: Field) -> None:
    rng = field.rng
    learners, costs = field.scatter()
    count = len(learners)
    while field.progress < 1:
        teacher = learners[costs.argmin()]
        teaching_factor = rng.integers(1, 3, (count, 1))
        lesson = teacher - teaching_factor * learners.mean(axis=0)
        keep_better(learners, costs, *field.evaluate(learners + rng.random(lesson.shape) * lesson))

        partners = (np.arange(count) + rng.integers(1, count, count)) % count
        towards = np.where(costs[partners] < costs, 1.0, -1.0)[:, None]
        lesson = towards * (learners[partners] - learners)
        keep_better(learners, costs, *field.evaluate(learners + rng.random(lesson.shape) * lesson))
