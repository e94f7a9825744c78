"""Every candidate in turn: slow, and certain."""

import math

import numpy as np

from configs.errors import InputError
from ems.search.field import Field

MOST_CANDIDATES = 20_000_000
BATCH = 4096


def search(field: Field) -> None:
    problem = field.problem
    if math.isinf(problem.size):
        raise InputError("The grid method needs a step or a list of values for every variable.")
    if problem.size > MOST_CANDIDATES:
        raise InputError(
            f"The grid has {problem.size:,.0f} points, and the limit is {MOST_CANDIDATES:,}. "
            "Take larger steps, narrower ranges or another method."
        )
    counts = (problem.upper - problem.lower + 1).astype(np.int64)
    size = int(problem.size)
    strides = size // counts.cumprod()
    for first in range(0, size, BATCH):
        numbers = np.arange(first, min(first + BATCH, size))
        field.price(problem.lower + numbers[:, None] // strides % counts)
