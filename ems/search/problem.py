"""What a search is given, and what it gives back."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from configs.site import Floats


@dataclass(frozen=True)
class Problem:
    """Variables between bounds, both ends included, and a cost to make small."""

    lower: Floats
    upper: Floats
    integer: NDArray[np.bool_]  # the variables that take whole values only; their bounds are whole
    cost: Callable[[Floats], Floats]  # one candidate a row in, one cost each out; NaN is the worst
    population: int = 64  # the candidates that `cost` is given at once

    @property
    def size(self) -> float:
        """How many different candidates there are: infinite if one variable is continuous."""
        spans = self.upper - self.lower
        if np.any(spans[~self.integer] > 0):
            return math.inf
        return math.prod(float(span) + 1 for span in spans)


@dataclass(frozen=True)
class Found:
    """The best candidate of a search, and how the search came to it."""

    best: Floats
    cost: float
    evaluations: int
    history: tuple[tuple[int, float], ...]  # after each batch: evaluations made, least cost so far
