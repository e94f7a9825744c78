"""Finds oscillation: a value that goes back and forth, again and again."""

from collections.abc import Iterator, Sequence
from math import isfinite

import numpy as np

from configs.site import Floats
from protocols.catalogue import Point

LEAST_SHARE = 0.05  # of a set point's range: smaller moves do not count
LEAST_KW = 0.1  # the same for one whose range has no end
MOST_STEPS_APART = 2


def least_move(point: Point) -> float:
    span = point.high - point.low
    return LEAST_SHARE * span if isfinite(span) else LEAST_KW


def moves(values: Floats, point: Point) -> Floats:
    """How a set point changes from step to step. A power that is not set counts as 0."""
    return np.diff(np.nan_to_num(values) if point.key == "setpoint_kw" else values)


class Chain:
    """Follows one value. A swing is a large move against the one before it."""

    def __init__(self, least: float) -> None:
        self._least = least
        self._rising: bool | None = None
        self._swung_at, self._length = -MOST_STEPS_APART - 1, 0

    def swings(self, changes: Floats, first_step: int = 1) -> Iterator[tuple[int, int]]:
        """The step of each swing, and how many have followed each other closely up to it."""
        large = np.flatnonzero(abs(changes) > self._least)
        for step, rising in zip(
            (large + first_step).tolist(), (changes[large] > 0).tolist(), strict=True
        ):
            if self._rising == (not rising):
                close = step - self._swung_at <= MOST_STEPS_APART
                self._swung_at, self._length = step, self._length + 1 if close else 1
                yield step, self._length
            self._rising = rising


class Swings:
    """The KPI: the longest chain of swings of any set point. It takes a step table in blocks."""

    def __init__(self, setpoints: Sequence[Point], columns: Sequence[str]) -> None:
        place = {name: index for index, name in enumerate(columns)}
        self._chains = [(place[p.name], p, Chain(least_move(p))) for p in setpoints]
        self._last_row = np.empty((0, len(columns)))
        self._steps = 0
        self.longest = 0

    def add(self, rows: Floats) -> None:
        joined, first_step = np.concatenate([self._last_row, rows]), max(self._steps, 1)
        ever_set = ~np.isnan(joined).all(axis=0)
        for column, point, chain in self._chains:
            if ever_set[column]:
                swings = chain.swings(moves(joined[:, column], point), first_step)
                self.longest = max([self.longest, *(length for _, length in swings)])
        self._last_row, self._steps = joined[-1:].copy(), self._steps + len(rows)
