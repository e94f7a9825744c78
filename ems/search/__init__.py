"""Population search methods behind one interface."""

from collections.abc import Callable

import numpy as np

from configs.errors import InputError, suggest
from ems.search import annealing, de, ga, grid, iwo, jaya, pso, tlbo
from ems.search.field import Field
from ems.search.problem import Found, Problem

__all__ = ["METHODS", "Found", "Problem", "minimize"]

METHODS: dict[str, Callable[[Field], None]] = {
    "pso": pso.search,
    "ga": ga.search,
    "jaya": jaya.search,
    "tlbo": tlbo.search,
    "de": de.search,
    "annealing": annealing.search,
    "iwo": iwo.search,
    "grid": grid.search,
}


def minimize(method: str, problem: Problem, rng: np.random.Generator, evaluations: int) -> Found:
    """Search with exactly `evaluations` evaluations, so that methods compare fairly.

    The exceptions are `grid`, which tries every candidate whatever the budget, and a problem with
    no more candidates than the budget, which any method hands to `grid`.
    """
    if method not in METHODS:
        raise InputError(f"{method} is not a search method. {suggest(method, METHODS)}")
    if evaluations < 1:
        raise InputError(f"A search needs at least one evaluation, not {evaluations}.")
    field = Field(problem, rng, evaluations)
    small = problem.size <= min(evaluations, grid.MOST_CANDIDATES)
    METHODS["grid" if small else method](field)
    return field.found()
