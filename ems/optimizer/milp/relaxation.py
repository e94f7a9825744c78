"""The model's linear program, solved again and again as its broken cases are pinned."""

from dataclasses import dataclass
from math import inf

import highspy
import numpy as np
from numpy.typing import NDArray

from configs.site import Floats
from ems.optimizer.milp.model import Model
from ems.optimizer.milp.program import Program, run_interruptibly
from ems.optimizer.milp.rules import Rule, Switch
from ems.optimizer.problem import Indices, SolverFailed

DIVE_BLOCK = 12  # a dive settles one switch at a time in each block of this many periods
FREE_COST = 1e-6  # a change in the objective below this is none
LARGE_FROM = 20_000  # columns; below this a solve is brief, and presolve would only slow it
DEVEX = 1  # its pricing is a third faster than the default on these programs

Cases = dict[Rule, Indices]


@dataclass(frozen=True)
class Answer:
    x: Floats
    objective: float
    upper: Floats  # the columns' bounds, with the pins that led to it


def better(first: Answer | None, second: Answer | None) -> Answer | None:
    return second if not first or (second and second.objective < first.objective) else first


class Relaxation:
    def __init__(self, model: Model) -> None:
        self._model = model
        self.firm = model.periods.begin_h < model.problem.effort.firm_h
        self._suspects = {rule: np.zeros(model.count, bool) for rule in model.rules}
        self._unpinned = self.load(model.program)

    def load(self, program: Program, presolve: bool = False) -> Floats:
        """Returns its upper bounds."""
        self.highs = program.load()
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
        if program.width < LARGE_FROM and not presolve:
            self.highs.setOptionValue("presolve", "off")
        self._lower = program.lower[: program.width]
        self._upper = program.upper[: program.width].copy()
        return self._upper

    def first(self) -> Answer:
        """With nothing pinned: no plan is cheaper."""
        highs, bases = self.highs, self._model.problem.bases
        shape = self._model.program.width, self._model.program.height
        if shape in bases:
            highs.setBasis(bases.pop(shape))
        if not (answer := self.run(self._unpinned)):
            highs.clearSolver()  # afresh, and with presolve, which copes with wild numbers
            highs.setOptionValue("presolve", "on")
            if not (answer := self.run(self._unpinned)):
                raise SolverFailed(highs.modelStatusToString(highs.getModelStatus()).lower())
        bases[shape] = highs.getBasis()
        return answer

    def run(self, upper: Floats) -> Answer | None:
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
        return Answer(np.array(highs.getSolution().col_value), highs.getObjectiveValue(), upper)

    def broken(self, x: Floats) -> Cases:
        broken = {rule: np.flatnonzero(rule.broken(x) & self.firm) for rule in self._suspects}
        for rule, cases in broken.items():
            self._suspects[rule][cases] = True
        return {rule: cases for rule, cases in broken.items() if len(cases)}

    def suspects(self, periods: NDArray[np.bool_]) -> Cases:
        """Among these periods: every switch, and the other cases that have ever broken."""
        return {
            rule: np.flatnonzero(periods & (suspect | isinstance(rule, Switch)))
            for rule, suspect in self._suspects.items()
        }

    def settle(self, x: Floats, cases: Cases) -> Answer | None:
        """The best answer that decides `cases` as `x` does."""
        return self.run(pinned(Answer(x, inf, self._unpinned), cases))

    def dive(self, answer: Answer | None) -> Answer | None:
        """Mend one rule at a time, switches first, in the cheaper of its two ways."""
        while answer and (broken := self.broken(answer.x)):
            rule = min(broken, key=lambda rule: not isinstance(rule, Switch))
            cases = broken[rule]
            if isinstance(rule, Switch):
                cases = cases[np.argsort(answer.x[rule.columns[cases, 0]], kind="stable")]
                cases = cases[np.unique(cases // DIVE_BLOCK, return_index=True)[1]]
            answer = self._mend(answer, rule, cases) or self._mend(answer, rule, cases[:1])
        return answer

    def _mend(self, answer: Answer, rule: Rule, cases: Indices) -> Answer | None:
        near, other = (pinned(answer, {rule: cases}, cautious) for cautious in (False, True))
        first = self.run(near)
        if first and first.objective <= answer.objective + FREE_COST:
            return first
        if (near == other).all():
            if not isinstance(rule, Switch):
                return first
            other = answer.upper.copy()
            other[rule.columns[cases, 1]] = 0.0  # both ways were on, so try off
        return better(first, self.run(other))


def pinned(answer: Answer, cases: Cases, cautious: bool = False) -> Floats:
    upper = answer.upper.copy()
    for rule in cases:
        upper[rule.pins(answer.x, cases[rule], cautious)] = 0.0
    return upper
