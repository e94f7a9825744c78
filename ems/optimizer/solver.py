"""Solves a model: the linear program first, and binaries only where its answer is impossible.

1. The linear program gives a bound. If its answer breaks no rule, that is the optimum.
2. A dive pins the broken cases and solves again, until none is left. That is a possible plan.
3. If it is not near the bound, the cases that broke get binaries, for branch and bound.
4. Curves are drawn finer around the answer, and the powers are evened out at no cost.
"""

import time
from dataclasses import dataclass
from math import inf

import highspy
import numpy as np

from configs.site import Floats
from ems.optimizer.model import SCALE, Model
from ems.optimizer.problem import Indices, SolverFailed
from ems.optimizer.program import Program
from ems.optimizer.rules import Curve, Rule, Switch

CURVE_GAP = 1e-4  # the chords of a bent curve are no nearer to it than this
MOST_ROUNDS = 8  # of branch and bound, each with the cases that broke in the one before
MOST_CASES = 1500  # with more than this, even the first node takes minutes
MOST_SMOOTHED = 200_000  # columns
DIVE_BLOCK = 12  # a dive settles one switch at a time in each block of this many periods
FREE_COST = 1e-6  # a reduced cost below this is none
DEVEX = 1  # its pricing is a third faster than the default on these programs
Status = highspy.HighsModelStatus


@dataclass(frozen=True)
class Answer:
    x: Floats
    objective: float
    upper: Floats  # the columns' bounds, with the pins that led to it


class Solver:
    def __init__(self, model: Model) -> None:
        self._model, self._effort = model, model.problem.effort
        self._deadline = time.monotonic() + self._effort.seconds
        self._firm = model.periods.begin_h < self._effort.firm_h
        self._curves = [rule for rule in model.rules if isinstance(rule, Curve)]
        self._suspects = {rule: np.zeros(model.count, bool) for rule in model.rules}
        self._load(model.program)
        self._free = self._upper
        self._bound = -inf

    def solve(self) -> tuple[Floats, float]:
        """The best answer found, and how much cheaper a plan could be: 0 if it is optimal."""
        relaxed = self._relax()
        self._bound = relaxed.objective
        best = self._branch(self._dive(relaxed), relaxed)
        if best is None:
            raise SolverFailed("no possible plan was found within its limit")
        gap = 0.0 if self._proven(best) else (best.objective - self._bound) / self._model.per_money
        best = self._zoom(best)
        return (self._smooth(best) if self._effort.smooth else best).x, gap

    def _relax(self) -> Answer:
        highs, bases = self._highs, self._model.problem.bases
        shape = self._model.program.width, self._model.program.height
        if shape in bases:
            highs.setBasis(bases.pop(shape))
        if not (relaxed := self._run(self._free)):
            highs.clearSolver()  # afresh, and with presolve, which copes with wild numbers
            highs.setOptionValue("presolve", "on")
            if not (relaxed := self._run(self._free)):
                raise SolverFailed(highs.modelStatusToString(highs.getModelStatus()).lower())
        bases[shape] = highs.getBasis()
        return relaxed

    def _load(self, program: Program) -> None:
        self._highs = program.load()
        self._lower = program.lower[: program.width]
        self._upper = program.upper[: program.width].copy()
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", DEVEX)
        if program.width < 20_000:  # presolve takes longer than it saves
            self._highs.setOptionValue("presolve", "off")

    def _run(self, upper: Floats) -> Answer | None:
        """Solve the linear program under these upper bounds, from the last basis."""
        highs, changed = self._highs, np.flatnonzero(upper != self._upper)
        highs.changeColsBounds(len(changed), changed, self._lower[changed], upper[changed])
        self._upper = upper
        highs.run()
        if highs.getModelStatus() != Status.kOptimal:
            return None
        return Answer(np.array(highs.getSolution().col_value), highs.getObjectiveValue(), upper)

    def _broken(self, x: Floats) -> dict[Rule, Indices]:
        broken = {rule: np.flatnonzero(rule.broken(x) & self._firm) for rule in self._model.rules}
        for rule, cases in broken.items():
            self._suspects[rule][cases] = True
        return {rule: cases for rule, cases in broken.items() if len(cases)}

    def _pinned(self, answer: Answer, cases: dict[Rule, Indices], cautious: bool) -> Floats:
        upper = answer.upper.copy()
        for rule in cases:
            upper[rule.pins(answer.x, cases[rule], cautious)] = 0.0
        return upper

    def _dive(self, answer: Answer | None) -> Answer | None:
        """Mend one rule at a time, switches first, in the cheaper of its two ways."""
        while answer and (broken := self._broken(answer.x)):
            rule = min(broken, key=lambda rule: not isinstance(rule, Switch))
            cases = broken[rule]
            if isinstance(rule, Switch):
                cases = cases[np.argsort(answer.x[rule.columns[cases, 0]], kind="stable")]
                cases = cases[np.unique(cases // DIVE_BLOCK, return_index=True)[1]]
            answer = self._mend(answer, rule, cases) or self._mend(answer, rule, cases[:1])
        return answer

    def _mend(self, answer: Answer, rule: Rule, cases: Indices) -> Answer | None:
        near, cautious = (self._pinned(answer, {rule: cases}, way) for way in (False, True))
        first = self._run(near)
        if first and first.objective <= answer.objective + FREE_COST:
            return first
        if (near == cautious).all():
            if not isinstance(rule, Switch):
                return first
            cautious = answer.upper.copy()
            cautious[rule.columns[cases, 1]] = 0.0  # both ways were on, so try off
        return _better(first, self._run(cautious))

    def _tolerance(self, answer: Answer) -> float:
        gap = max(self._effort.gap, CURVE_GAP if self._curves else 0.0)
        return gap * max(abs(self._model.cost(answer.x)) * self._model.per_money, SCALE)

    def _proven(self, answer: Answer | None) -> bool:
        return answer is not None and answer.objective - self._bound <= self._tolerance(answer)

    def _branch(self, best: Answer | None, relaxed: Answer) -> Answer | None:
        nodes = self._effort.nodes if best else max(self._effort.nodes, 100)
        for _ in range(MOST_ROUNDS):
            if self._proven(best) or nodes <= 0 or time.monotonic() > self._deadline:
                break
            cases = {
                rule: np.flatnonzero(self._firm if isinstance(rule, Switch) else suspect)
                for rule, suspect in self._suspects.items()
            }
            if best and sum(map(len, cases.values())) > MOST_CASES:
                break
            x, used = self._branch_once(cases, nodes, best, self._tolerance(best or relaxed))
            if x is None:
                break
            found = self._run(self._pinned(Answer(x, inf, self._free), cases, cautious=False))
            settled = found is None or not self._broken(found.x)
            best, nodes = _better(best, self._dive(found)), nodes - used
            if settled:
                break
        return best

    def _branch_once(
        self, cases: dict[Rule, Indices], nodes: int, best: Answer | None, tolerance: float
    ) -> tuple[Floats | None, int]:
        """An answer that is exact in `cases` and beats `best`, and the nodes that it took."""
        program = self._model.program.copy()
        for rule in cases:
            rule.enforce(program, cases[rule])
        highs, cutoff = program.load(), best.objective - tolerance / 2 if best else inf
        options = {
            "mip_rel_gap": 0.0,
            "mip_abs_gap": tolerance / 2,
            "mip_max_nodes": nodes,
            "objective_bound": cutoff,
            "time_limit": max(self._deadline - time.monotonic(), 0.01),
            **LEAN_SEARCH,
        }
        for option, value in options.items():
            highs.setOptionValue(option, value)
        highs.run()
        info, none_better = highs.getInfo(), highs.getModelStatus() == Status.kInfeasible
        self._bound = max(self._bound, cutoff if none_better else min(info.mip_dual_bound, cutoff))
        if not highs.getSolution().value_valid or info.objective_function_value > cutoff:
            return None, nodes
        return np.array(highs.getSolution().col_value), max(info.mip_node_count, 1)

    def _zoom(self, best: Answer) -> Answer:
        """Solve again on finer points of each curve, with the switches as they are."""
        firm = np.flatnonzero(self._firm)
        switches: dict[Rule, Indices] = {r: firm for r in self._suspects if isinstance(r, Switch)}
        for _ in range(2 if self._curves and self._effort.smooth else 0):
            upper = self._pinned(best, switches, cautious=False)
            for curve in self._curves:
                upper[curve.zoom(best.x, firm)] = 1.0
            self._load(self._model.program)
            if not (finer := self._dive(self._run(upper))):
                break
            best = finer
        return best

    def _smooth(self, best: Answer) -> Answer:
        """Among the answers of this cost, find the one whose powers change least."""
        model, program = self._model, self._model.program.copy()
        if not model.powers or program.width > MOST_SMOOTHED or not self._run(best.upper):
            return best
        # Whatever has a price at the margin must stay where it is; all the rest is free.
        solution, width = self._highs.getSolution(), program.width
        program.upper[:width] = best.upper
        for lower, upper, values, duals in (
            (program.lower, program.upper, solution.col_value, solution.col_dual),
            (program.row_lower, program.row_upper, solution.row_value, solution.row_dual),
        ):
            held = np.flatnonzero(np.abs(duals) > FREE_COST)
            lower[held] = upper[held] = np.array(values)[held]
        program.cost[:] = 0.0
        for power in model.powers:
            rise, fall = program.columns(model.count), program.columns(model.count)
            program.cost[rise] = program.cost[fall] = 1.0
            earlier = [(-factor, model.before(columns)) for factor, columns in power]
            program.rows(model.count, 0.0, 0.0, *power, *earlier, (-1.0, rise), (1.0, fall))
            program.cost[fall[model.periods.last]] = 1.0
        self._load(program)
        self._highs.setOptionValue("presolve", "on")  # most columns are fixed
        return self._dive(self._run(self._upper)) or best


LEAN_SEARCH = {  # the dive has done the work of these heuristics
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
}


def _better(first: Answer | None, second: Answer | None) -> Answer | None:
    return second if not first or (second and second.objective < first.objective) else first
