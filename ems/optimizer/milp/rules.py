"""The physics that a linear program cannot hold: what cannot happen at once, and bent curves.

A rule has one case for each period. It finds the cases that an answer breaks, and mends them
either cheaply, by naming columns to pin at zero, or exactly, by adding binaries.
"""

from collections.abc import Callable, Sequence
from math import inf
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from configs.site import Floats
from ems.optimizer.milp.program import Program
from ems.optimizer.problem import Indices

NOTHING = 1e-6  # ten times the solver's tolerance
MOST_POINTS = 17  # on a bent curve: 16 pieces take four binaries


class Rule(Protocol):
    def broken(self, x: Floats) -> NDArray[np.bool_]:
        """Whether each case is impossible in the answer `x`."""

    def pins(self, x: Floats, cases: Indices, cautious: bool) -> Indices:
        """Columns that, at zero, keep `cases` possible: the nearest way, or the `cautious` one."""

    def enforce(self, program: Program, cases: Indices) -> None:
        """Add the binaries and rows that make `cases` exact."""


class NotAll:
    """Columns of which at least one is zero. The first is the one that is safest to go without."""

    def __init__(self, *columns: Indices) -> None:
        self.columns = np.column_stack(columns)

    def broken(self, x: Floats) -> NDArray[np.bool_]:
        broken: NDArray[np.bool_] = x[self.columns].min(axis=1) > NOTHING
        return broken

    def pins(self, x: Floats, cases: Indices, cautious: bool) -> Indices:
        columns = self.columns[cases]
        pins: Indices = columns[np.arange(len(cases)), 0 if cautious else x[columns].argmin(axis=1)]
        return pins

    def enforce(self, program: Program, cases: Indices) -> None:
        count, (*others, final) = len(cases), self.columns[cases].T
        shut = [program.binaries(count) for _ in others]
        for columns, is_shut in zip(others, shut, strict=True):
            most = program.upper[columns]
            program.rows(count, -inf, most, (1.0, columns), (most, is_shut))
        most = program.upper[final]
        program.rows(count, -inf, 0.0, (1.0, final), *((-most, is_shut) for is_shut in shut))


class Switch(NotAll):
    """Columns `off` and `on`, which add up to one."""

    def enforce(self, program: Program, cases: Indices) -> None:
        program.whole.append(self.columns[cases, 1])


class Curve:
    """Quantities that follow one level along curves, as a mix of two neighbouring points.

    The mix adds up to `gate`, so all of them are zero while the machine is off.
    """

    def __init__(
        self,
        program: Program,
        gate: Indices,
        span: tuple[float, float],
        functions: Sequence[Callable[[Floats], Floats]],
    ) -> None:
        count, levels = len(gate), _breakpoints(span, functions)
        self._functions = functions
        self._levels = np.tile(levels, (count, 1))
        self._values = [function(self._levels) for function in functions]
        self._mix = program.columns(self._levels.size, upper=1.0).reshape(count, -1)
        program.rows(count, 0.0, 0.0, (1.0, self._mix), (-1.0, gate))
        self.bent = len(levels) > 2
        self.outputs = [program.columns(count, upper=1.01 * v.max()) for v in self._values]
        for output, values in zip(self.outputs, self._values, strict=True):
            program.rows(count, 0.0, 0.0, (values, self._mix), (-1.0, output))

    def broken(self, x: Floats) -> NDArray[np.bool_]:
        mix = x[self._mix]
        broken: NDArray[np.bool_] = mix.sum(1) - (mix[:, 1:] + mix[:, :-1]).max(1) > NOTHING
        return broken

    def _level(self, x: Floats) -> Floats:
        mix = x[self._mix]
        level: Floats = (mix * self._levels).sum(1) / np.maximum(mix.sum(1), NOTHING)
        return level

    def pins(self, x: Floats, cases: Indices, cautious: bool) -> Indices:
        piece = (self._levels[cases, 1:-1] < self._level(x)[cases, None]).sum(1)[:, None]
        if cautious:  # the piece beside the point that has the greatest share
            most = x[self._mix[cases]].argmax(1)[:, None]
            piece = most - (most > piece)
        point = np.arange(self._mix.shape[1])
        pins: Indices = self._mix[cases][(point < piece) | (point > piece + 1)]
        return pins

    def enforce(self, program: Program, cases: Indices) -> None:
        """Pieces are numbered in Gray code (Vielma and Nemhauser, 2011)."""
        count, mix = len(cases), self._mix[cases]
        piece = np.arange(mix.shape[1] - 1)
        for bit in range(int(piece[-1]).bit_length()):
            code = np.pad((piece ^ piece >> 1) >> bit & 1, 1, mode="edge")
            sides, binary = code[1:] + code[:-1], program.binaries(count)
            program.rows(count, -inf, 0.0, (1.0, mix[:, sides == 2]), (-1.0, binary))
            program.rows(count, -inf, 1.0, (1.0, mix[:, sides == 0]), (1.0, binary))

    def zoom(self, x: Floats, cases: Indices) -> Indices:
        """Gather the points of `cases` closely around the answer. Returns their columns."""
        levels, level = self._levels[cases], self._level(x)[cases]
        each, points = np.arange(len(cases)), levels.shape[1]
        nearest = abs(levels - level[:, None]).argmin(1)
        low = levels[each, np.maximum(nearest - 1, 0)]
        high = levels[each, np.minimum(nearest + 1, points - 1)]
        self._levels[cases] = np.linspace(low, high, points, axis=1)
        for values, function in zip(self._values, self._functions, strict=True):
            values[cases] = function(self._levels[cases])
        return self._mix[cases].ravel()


def _breakpoints(
    span: tuple[float, float], functions: Sequence[Callable[[Floats], Floats]]
) -> Floats:
    """The two ends of straight curves. Bent ones get most points where they bend most."""
    fine = np.linspace(*span, 201)
    bend = sum(abs(np.diff(function(fine), 2)) for function in functions)
    if np.max(bend) <= 1e-12 * span[1]:
        return np.array(span)
    density = np.sqrt(np.pad(bend, (1, 0), mode="edge"))  # evens out the error of the chords
    covered = np.concatenate([[0.0], np.cumsum(density + density.mean() / 4)])
    levels: Floats = np.interp(np.linspace(0.0, covered[-1], MOST_POINTS), covered, fine)
    return levels
