"""Particle swarm optimization (Kennedy and Eberhart, 1995), with Clerc's constriction (2002)."""

import numpy as np

from ems.search.field import Field, keep_better

CONSTRICTION = 0.7298
PULL = 2.05  # towards a particle's own best place, and towards the best of its neighbours


def search(field: Field) -> None:
    positions, costs = field.scatter()
    memories = positions.copy()
    velocities = (field.rng.random(positions.shape) - positions) / 2
    particles = np.arange(len(positions))
    while field.progress < 1:
        # Neighbours on a ring, ever more of them (Suganthan, 1999): first many basins, then one.
        reach = 1 + int(field.progress**2 * len(particles) / 2)
        neighbours = (particles[:, None] + np.arange(-reach, reach + 1)) % len(particles)
        leaders = memories[neighbours[particles, costs[neighbours].argmin(axis=1)]]
        own, social = PULL * field.rng.random((2, *positions.shape))
        velocities += own * (memories - positions) + social * (leaders - positions)
        velocities *= CONSTRICTION
        aims = positions + velocities
        velocities[(aims < 0) | (aims > 1)] *= -0.5  # or the swarm sticks to the walls
        positions, new_costs = field.evaluate(aims)
        keep_better(memories, costs, positions, new_costs)
