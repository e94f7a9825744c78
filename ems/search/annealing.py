"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983), as many chains side by side."""

import numpy as np

from ems.search.field import Field

FIRST_STEP, LAST_STEP = 0.3, 0.002  # the standard deviation of a move, in the unit cube
COOLING = 1e-5  # the last temperature, as a share of the first
RESTARTED = 4  # after each move, so many of the worst chains go on from where the best ones are


def search(field: Field) -> None:
    rng = field.rng
    chains, costs = field.scatter()
    # The better half sets the temperature, for the other's costs may be mostly penalties.
    good = np.sort(costs[np.isfinite(costs)])[: len(costs) // 2]
    first_temperature = float(np.ptp(good)) if len(good) else 0.0
    while field.progress < 1:
        temperature = first_temperature * COOLING**field.progress
        step = FIRST_STEP * (LAST_STEP / FIRST_STEP) ** field.progress
        trials, trial_costs = field.evaluate(chains + rng.normal(0, step, chains.shape))
        # Metropolis: a rise in cost is accepted with probability exp(-rise / temperature).
        accepted = trial_costs <= costs + temperature * rng.exponential(size=len(costs))
        chains[accepted], costs[accepted] = trials[accepted], trial_costs[accepted]
        order = np.argsort(costs, kind="stable")
        best, worst = order[:RESTARTED], order[-RESTARTED:]
        chains[worst], costs[worst] = chains[best], costs[best]
