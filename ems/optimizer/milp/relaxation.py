"""The model's linear relaxation, solved repeatedly as columns are fixed to remove violations."""

from dataclasses import dataclass
from itertools import islice
from math import inf

import highspy
import numpy as np
from numpy.typing import NDArray

from configs.flexible import Job, Vehicle
from configs.site import Floats
from ems.optimizer.milp.constraints import Complementarity, Constraint, Switch
from ems.optimizer.milp.model import SCALE, Model
from ems.optimizer.milp.program import Program, run_interruptibly
from ems.optimizer.problem import Indices, SolverFailed

DIVE_BLOCK = 12  # a dive fixes one switch at a time in each block of this many periods
COST_TOLERANCE = 1e-6  # smaller changes in the objective are ignored
NEXT_TO_NOTHING = 0.05  # in the objective: about fifty tie-breaks
MANY_LOADS, FLEET = 4, 12  # cars and appliances
ON_FROM = 1 - 1e-6, 0.9, 1e-6  # a fleet's switches are rounded to on from each of these in turn
ROUNDING_GAP = 0.01  # of the cost: the most that rounding a fleet's switches may add
LARGE_FROM = 20_000  # columns; below this a solve is brief, and presolve would only slow it
DEVEX = 1  # its pricing is a third faster than the default on these programs

Cases = dict[Constraint, Indices]  # some periods of each constraint


@dataclass(frozen=True)
class Solution:
    x: Floats
    objective: float
    upper: Floats  # the columns' upper bounds, which are 0 for the fixed ones


def better(first: Solution | None, second: Solution | None) -> Solution | None:
    return second if not first or (second and second.objective < first.objective) else first


class Relaxation:
    def __init__(self, model: Model) -> None:
        self._model = model
        self.integer_periods = model.periods.begin_h < model.problem.effort.integer_h
        loads = sum(len(model.site.components(kind)) for kind in (Vehicle, Job))
        self._many_loads, self.is_fleet = loads > MANY_LOADS, loads > FLEET
        self._suspects = {
            constraint: np.zeros(model.count, bool) for constraint in model.constraints
        }
        self._original_upper = self.load(model.program)

    def load(self, program: Program, presolve: bool = False) -> Floats:
        """Hand a program to a new solver, and return the columns' upper bounds."""
        self.highs = program.load()
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
        if program.num_columns < LARGE_FROM and not presolve:
            self.highs.setOptionValue("presolve", "off")
        self._lower = program.lower[: program.num_columns]
        self._upper = program.upper[: program.num_columns].copy()
        return self._upper

    def first(self) -> Solution:
        """Solve with nothing fixed, which gives a lower bound on the objective."""
        highs, bases = self.highs, self._model.problem.bases
        shape = self._model.program.num_columns, self._model.program.num_rows
        if shape in bases:
            highs.setBasis(bases.pop(shape))
        if not (current := self.run(self._original_upper)):
            highs.clearSolver()  # start again with presolve, which copes with badly scaled numbers
            highs.setOptionValue("presolve", "on")
            if not (current := self.run(self._original_upper)):
                raise SolverFailed(highs.modelStatusToString(highs.getModelStatus()).lower())
        bases[shape] = highs.getBasis()
        return current

    def run(self, upper: Floats) -> Solution | None:
        """Solve under these upper bounds, from the last basis."""
        highs, changed = self.highs, np.flatnonzero(upper != self._upper)
        highs.changeColsBounds(len(changed), changed, self._lower[changed], upper[changed])
        self._upper = upper
        if len(upper) < LARGE_FROM:
            highs.run()
        else:
            run_interruptibly(highs)
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        return Solution(np.array(highs.getSolution().col_value), highs.getObjectiveValue(), upper)

    def violated(self, x: Floats) -> Cases:
        violated = {
            constraint: np.flatnonzero(constraint.violated(x) & self.integer_periods)
            for constraint in self._suspects
        }
        for constraint, cases in violated.items():
            self._suspects[constraint][cases] = True
        return {constraint: cases for constraint, cases in violated.items() if len(cases)}

    def suspects(self, periods: NDArray[np.bool_]) -> Cases:
        """Among these periods: every switch, and each other case that was ever violated."""
        return {
            constraint: np.flatnonzero(periods & (suspect | isinstance(constraint, Switch)))
            for constraint, suspect in self._suspects.items()
        }

    def settle(self, x: Floats, cases: Cases) -> Solution | None:
        """The best solution that decides `cases` as `x` does."""
        return self.run(fixed_bounds(Solution(x, inf, self._original_upper), cases))

    def dive(self, first: Solution | None) -> Solution | None:
        """A solution that violates nothing. For a fleet, plain rounding is tried first."""
        if not (first and self.is_fleet and self.violated(first.x)):
            return self._dive(first)
        rounded = self._dive(self._round(first))
        is_close = self._is_within(rounded, first, ROUNDING_GAP)
        return rounded if is_close else better(rounded, self._dive(first))

    def _round(self, first: Solution) -> Solution | None:
        """Decide all switches in one solve. Among many cars, others make up for each rounding."""
        switches = [each.columns for each in self._suspects if isinstance(each, Switch)]
        off, on = np.concatenate([columns[self.integer_periods] for columns in switches]).T
        best = None
        for threshold in ON_FROM:
            upper = first.upper.copy()
            upper[np.where(first.x[on] >= threshold, off, on)] = 0.0
            best = better(best, self.run(upper))
            if self._is_within(best, first, self._model.problem.effort.gap):
                break
        return best

    def tolerance(self, bound: Solution, gap: float) -> float:
        """How far above `bound` an objective may be, for a relative `gap` in the cost."""
        return gap * max(abs(self._model.cost(bound.x)) * self._model.per_money, SCALE)

    def _is_within(self, found: Solution | None, bound: Solution, gap: float) -> bool:
        return found is not None and found.objective <= bound.objective + self.tolerance(bound, gap)

    def _dive(self, current: Solution | None) -> Solution | None:
        """Repair one constraint at a time, switches first, in the cheaper of its two ways."""
        batch = len(self._suspects) if self._many_loads else 0
        while current and (violated := self.violated(current.x)):
            if (batch := min(batch, len(violated))) > 1:
                together = self._repair_together(current, dict(islice(violated.items(), batch)))
                current, batch = (together, 2 * batch) if together else (current, batch // 2)
                continue
            batch = 2 * self._many_loads
            constraint = min(violated, key=lambda constraint: not isinstance(constraint, Switch))
            cases = violated[constraint]
            if isinstance(constraint, Switch):
                cases = cases[np.argsort(current.x[constraint.columns[cases, 0]], kind="stable")]
                cases = cases[np.unique(cases // DIVE_BLOCK, return_index=True)[1]]
            current = self._repair(current, constraint, cases) or self._repair(
                current, constraint, cases[:1]
            )
        return current

    def _repair_together(self, current: Solution, violated: Cases) -> Solution | None:
        """Repair a case of many constraints in one solve, if that costs next to nothing.

        A fleet of cars then takes far fewer solves.
        """
        nearest = {
            constraint: cases[[current.x[constraint.columns[cases]].min(axis=1).argmin()]]
            if isinstance(constraint, Complementarity)
            else cases
            for constraint, cases in violated.items()
        }
        found = self.run(fixed_bounds(current, nearest))
        model = self._model
        within_gap = model.problem.effort.gap * abs(model.cost(current.x)) * model.per_money
        allowed = max(NEXT_TO_NOTHING * len(violated), within_gap)
        return found if found and found.objective <= current.objective + allowed else None

    def _repair(self, current: Solution, constraint: Constraint, cases: Indices) -> Solution | None:
        near, other = (
            fixed_bounds(current, {constraint: cases}, cautious) for cautious in (False, True)
        )
        first = self.run(near)
        if first and first.objective <= current.objective + COST_TOLERANCE:
            return first
        if (near == other).all():
            two_ways = Complementarity if self.is_fleet else Switch
            if not isinstance(constraint, two_ways):
                return first
            other = current.upper.copy()
            other[constraint.columns[cases, 1]] = 0.0  # both ways were on, so try off
        return better(first, self.run(other))


def fixed_bounds(current: Solution, cases: Cases, cautious: bool = False) -> Floats:
    upper = current.upper.copy()
    for constraint in cases:
        upper[constraint.columns_to_fix(current.x, cases[constraint], cautious)] = 0.0
    return upper
