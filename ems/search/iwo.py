"""Invasive weed optimization (Mehrabian and Lucas, 2006), as Ahmadi et al. give it."""

import numpy as np
from numpy.typing import NDArray

from ems.search.field import Field, fittest
from ems.search.problem import Floats

MOST_WEEDS = 32
FEWEST_SEEDS, MOST_SEEDS = 2, 8
FIRST_SPREAD, LAST_SPREAD = 0.3, 0.001  # the standard deviation of a seed's flight
MODULATION = 3
MOVED = 3  # of a seed's variables, on average: a step in dozens at once hardly ever improves


def search(field: Field) -> None:
    rng = field.rng
    weeds, costs = fittest(*field.scatter(), MOST_WEEDS)
    while field.progress < 1:
        # Equation 24.
        spread = (1 - field.progress) ** MODULATION * (FIRST_SPREAD - LAST_SPREAD) + LAST_SPREAD
        seeds = weeds.repeat(seed_counts(costs), axis=0)
        draws = rng.random(seeds.shape)
        moved = (draws * field.dimensions < MOVED) | (draws == draws.min(axis=1, keepdims=True))
        seeds, seed_costs = field.evaluate(seeds + moved * rng.normal(0, spread, seeds.shape))
        weeds, costs = fittest(np.vstack([seeds, weeds]), np.r_[seed_costs, costs], MOST_WEEDS)


def seed_counts(costs: Floats) -> NDArray[np.int64]:
    """How many seeds each weed bears: linear in its cost, from worst to best (equation 23)."""
    finite = np.isfinite(costs)
    fitness = finite.astype(np.float64)
    if finite.any() and (span := np.ptp(costs[finite])):
        fitness[finite] = (costs[finite].max() - costs[finite]) / span
    return (FEWEST_SEEDS + fitness * (MOST_SEEDS - FEWEST_SEEDS)).astype(np.int64)
