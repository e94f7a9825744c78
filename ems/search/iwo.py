"""Invasive weed optimization (Mehrabian and Lucas, 2006), as Ahmadi et al. give it."""

import numpy as np
from numpy.typing import NDArray

from configs.site import Floats
from ems.search.field import Field, fittest

FEWEST_SEEDS, MOST_SEEDS = 1, 5
FIRST_SPREAD, LAST_SPREAD = 0.3, 0.001  # the standard deviation of a seed's flight
MODULATION = 2
HOP_CHANCES = (1.0, 0.6, 0.6)  # a flight is made of one to three hops
HOP_WIDTH = 2.5  # how many neighbouring variables one hop moves, on average


def search(field: Field) -> None:
    weeds, costs = field.scatter()
    while field.progress < 1:
        # Equation 24.
        spread = (1 - field.progress) ** MODULATION * (FIRST_SPREAD - LAST_SPREAD) + LAST_SPREAD
        seeds = weeds.repeat(seed_counts(costs), axis=0)
        seeds, seed_costs = field.evaluate(seeds + spread * _flights(field.rng, *seeds.shape))
        weeds, costs = fittest(
            np.vstack([seeds, weeds]), np.r_[seed_costs, costs], field.problem.population
        )


def _flights(rng: np.random.Generator, count: int, dimensions: int) -> Floats:
    """Normal steps in a few variables. The source steps in all, which stalls if they are many."""
    flights, variables = np.zeros((count, dimensions)), np.arange(dimensions)
    for chance in HOP_CHANCES:
        first = rng.integers(dimensions, size=(count, 1))
        end = first + rng.geometric(1 / HOP_WIDTH, (count, 1))
        hops = rng.normal(size=(count, 1)) * (rng.random((count, 1)) < chance)
        flights += hops * ((first <= variables) & (variables < end))
    return flights


def seed_counts(costs: Floats) -> NDArray[np.int64]:
    """How many seeds each weed bears: linear in its cost, from worst to best (equation 23)."""
    finite = np.isfinite(costs)
    fitness = finite.astype(np.float64)
    if finite.any() and (span := np.ptp(costs[finite])):
        fitness[finite] = (costs[finite].max() - costs[finite]) / span
    return (FEWEST_SEEDS + fitness * (MOST_SEEDS - FEWEST_SEEDS)).astype(np.int64)
