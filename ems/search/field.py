"""The ground that all methods share: the unit cube, the budget and the record of the best."""

import math

import numpy as np

from configs.site import Floats
from ems.search.problem import Found, Problem

MOST_NUDGES = 24  # a candidate that finds no new place in so many moves is evaluated again


class Field:
    """A problem with every variable scaled to run from 0 to 1, and the evaluations left for it."""

    def __init__(self, problem: Problem, rng: np.random.Generator, evaluations: int) -> None:
        self.problem = problem
        self.rng = rng
        self.dimensions = len(problem.lower)
        self._budget = evaluations
        self._spent = 0
        self._best, self._least = problem.lower, math.inf
        self._history: list[tuple[int, float]] = []
        # Each whole value owns an equal share of the cube's edge, the two at the ends included.
        self._span = problem.upper - problem.lower + problem.integer
        self._stepped = math.isfinite(problem.size)
        self._visited: set[bytes] = set()

    @property
    def progress(self) -> float:
        """The share of the budget that is spent."""
        return self._spent / self._budget

    def scatter(self) -> tuple[Floats, Floats]:
        """A first population, as a Latin hypercube, and its costs."""
        count = self.problem.population
        strata = np.tile(np.arange(count)[:, None], self.dimensions)
        shuffled = self.rng.permuted(strata, axis=0)
        return self.evaluate((shuffled + self.rng.random(shuffled.shape)) / count)

    def evaluate(self, positions: Floats) -> tuple[Floats, Floats]:
        """Where the positions ended up, and their costs: infinite for those beyond the budget."""
        positions = positions.clip(0.0, 1.0)
        costs = np.full(len(positions), math.inf)
        if afforded := min(len(positions), self._budget - self._spent):
            if self._stepped:
                self._nudge(positions[:afforded])
            costs[:afforded] = self.price(self._candidates(positions[:afforded]))
        return positions, costs

    def price(self, candidates: Floats) -> Floats:
        """The costs of candidates in the problem's own units, entered in the record."""
        costs = np.asarray(self.problem.cost(candidates), dtype=np.float64)
        costs = np.where(np.isnan(costs), math.inf, costs)
        leader = int(costs.argmin())
        if costs[leader] < self._least:
            self._best, self._least = candidates[leader].copy(), float(costs[leader])
        self._spent += len(candidates)
        self._history.append((self._spent, self._least))
        return costs

    def found(self) -> Found:
        return Found(self._best, self._least, self._spent, tuple(self._history))

    def _candidates(self, positions: Floats) -> Floats:
        offsets = positions * self._span
        offsets = np.where(self.problem.integer, np.floor(offsets), offsets)
        return np.minimum(self.problem.lower + offsets, self.problem.upper)

    def _nudge(self, positions: Floats) -> None:
        """Move each position that was tried before to a new one near it.

        On a stepped problem a population that has closed in would spend the rest of the budget on
        the same few candidates. This way it searches their neighbourhood, ever more widely.
        """
        waiting = np.arange(len(positions))
        for nudge in range(MOST_NUDGES):
            waiting = waiting[self._visit(self._candidates(positions[waiting]))]
            if not len(waiting):
                return
            steps = self.rng.normal(0.0, 0.6 * 1.2**nudge, (len(waiting), self.dimensions))
            moved = positions[waiting] + steps / np.maximum(self._span, 1.0)
            positions[waiting] = moved.clip(0.0, 1.0)

    def _visit(self, candidates: Floats) -> list[int]:
        """Note candidates as tried, and return the rows of those that already were."""
        rows = np.ascontiguousarray(candidates).view(f"V{8 * self.dimensions}").ravel()
        again = []
        for index, key in enumerate(rows.tolist()):
            if key in self._visited:
                again.append(index)
            self._visited.add(key)
        return again


def keep_better(positions: Floats, costs: Floats, trials: Floats, trial_costs: Floats) -> None:
    """Replace each member by its own trial unless that is worse; ties move, to cross plateaus."""
    better = trial_costs <= costs
    positions[better], costs[better] = trials[better], trial_costs[better]


def fittest(positions: Floats, costs: Floats, count: int) -> tuple[Floats, Floats]:
    """The `count` cheapest members, best first."""
    order = np.argsort(costs, kind="stable")[:count]
    return positions[order], costs[order]
