"""A real-coded genetic algorithm: tournaments, blend crossover, mutation and elitism."""

import numpy as np

from ems.search.field import Field, fittest

OVERSHOOT = 0.5  # how far beyond its parents a child may lie, as a share of the way between them
MUTATION = 0.2  # the first standard deviation of a mutation; it shrinks to nothing


def search(field: Field) -> None:
    rng = field.rng
    size = field.problem.population
    parents, costs = fittest(*field.scatter(), size)
    while field.progress < 1:
        # The parents are in order of cost, so the lower of two indices wins a tournament.
        mothers, fathers = parents[rng.integers(size, size=(2, 2, size)).min(axis=0)]
        blend = rng.uniform(-OVERSHOOT, 1 + OVERSHOOT, parents.shape)
        children = mothers + blend * (fathers - mothers)
        mutated = rng.random(parents.shape) * field.dimensions < 0.5
        children += mutated * rng.normal(0, MUTATION * (1 - field.progress), parents.shape)
        children, child_costs = field.evaluate(children)
        parents, costs = fittest(np.vstack([children, parents]), np.r_[child_costs, costs], size)
