"""Branch and bound, with binaries only for the periods in which the relaxation is infeasible."""

import time
from math import inf

import highspy
import numpy as np

from configs.site import Floats
from ems.optimizer.milp.constraints import Curve
from ems.optimizer.milp.model import Model
from ems.optimizer.milp.program import Program, run_interruptibly
from ems.optimizer.milp.relaxation import Cases, Relaxation, Solution, better

CURVE_GAP = 1e-4  # the error of a piecewise linear curve, so a smaller gap means nothing
MAX_ROUNDS = 8  # each adds binaries for the violations of the round before
MAX_CASES = 1500  # with more than this, even the first node takes minutes
SMALL = 1000  # columns; a larger program gets fewer nodes, to keep the work about equal
WINDOW = 36  # periods
WINDOW_NODES = 100
NODES_A_WINDOW = 50  # of the effort; fewer windows still if the program is over LARGE
LARGE = 60_000  # columns
LEAN_SEARCH = {  # the dive has done the work of the heuristics, and plain branching is quickest
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_rel_gap": 0.0,
}


class Branching:
    """Raises the lower `bound` on the objective, and improves the best solution towards it."""

    def __init__(
        self, model: Model, relaxation: Relaxation, first: Solution, deadline: float
    ) -> None:
        self._model, self._effort, self._deadline = model, model.problem.effort, deadline
        self._relaxation, self.bound = relaxation, first.objective
        self._is_long = relaxation.integer_periods.sum() > 2 * WINDOW
        nonlinear = any(isinstance(constraint, Curve) for constraint in model.constraints)
        gap = max(self._effort.gap, CURVE_GAP if nonlinear else 0.0)
        self._tolerance = relaxation.tolerance(first, gap)

    def proves(self, current: Solution | None) -> bool:
        return current is not None and current.objective - self.bound <= self._tolerance

    def over_all(self, best: Solution | None) -> Solution | None:
        relaxation, program = self._relaxation, self._model.program
        if best and self._is_long and not self._effort.prove:
            return best
        nodes = self._effort.nodes * SMALL // max(program.num_columns, SMALL)
        nodes = nodes if best else max(nodes, WINDOW_NODES)
        for _ in range(MAX_ROUNDS):
            if self.proves(best) or nodes <= 0 or time.monotonic() >= self._deadline:
                break
            cases = relaxation.suspects(relaxation.integer_periods)
            if best and sum(map(len, cases.values())) > MAX_CASES:
                break
            to_beat = best.objective if best else inf
            x, bound, used = self._search(program.copy(), cases, nodes, to_beat)
            self.bound = max(self.bound, bound)
            if x is None:
                break
            found = relaxation.settle(x, cases)
            settled = found is None or not relaxation.violated(found.x)
            best, nodes = better(best, relaxation.dive(found)), nodes - used
            if settled:
                break
        return best

    def by_windows(self, best: Solution) -> Solution:
        """Improve one time window after another, with all else fixed; then windows that overlap."""
        relaxation, program, count = self._relaxation, self._model.program, self._model.count
        if self.proves(best) or not self._is_long or relaxation.is_fleet:
            return best
        maximum = self._effort.nodes // NODES_A_WINDOW * LARGE // max(program.num_columns, LARGE)
        firsts = [*range(0, count, WINDOW), *range(WINDOW // 2, count, WINDOW)]
        x = best.x
        for first in firsts[:maximum]:
            window = range(first, min(first + WINDOW, count))
            cases = relaxation.suspects(
                relaxation.integer_periods & np.isin(np.arange(count), window)
            )
            if time.monotonic() >= self._deadline or not any(map(len, cases.values())):
                continue
            part, fixed = program.copy(), program.outside(window, count)
            part.lower[fixed] = part.upper[fixed] = x[fixed]
            to_beat = float((program.cost[: program.num_columns] * x).sum())
            found, _, _ = self._search(part, cases, WINDOW_NODES, to_beat)
            x = x if found is None else found[: program.num_columns]
        settled = relaxation.settle(x, relaxation.suspects(relaxation.integer_periods))
        return better(best, relaxation.dive(settled)) or best

    def _search(
        self, program: Program, cases: Cases, nodes: int, to_beat: float
    ) -> tuple[Floats | None, float, int]:
        """Branch on `cases`. Returns a better solution or None, the bound, and the nodes used."""
        for constraint in cases:
            constraint.enforce(program, cases[constraint])
        highs, cutoff = program.load(), to_beat - self._tolerance / 2
        options = LEAN_SEARCH | {
            "mip_abs_gap": self._tolerance / 2,
            "mip_max_nodes": nodes,
            "mip_heuristic_run_rens": bool(self._model.on_off_loads) and to_beat == inf,  # no dive
            "mip_allow_cut_separation_at_nodes": not self._model.on_off_loads,  # they have cuts
            "objective_bound": cutoff,
            "time_limit": max(self._deadline - time.monotonic(), 0.01),
        }
        for option, value in options.items():
            highs.setOptionValue(option, value)
        run_interruptibly(highs)
        info, solution = highs.getInfo(), highs.getSolution()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return None, cutoff, nodes
        found = solution.value_valid and info.objective_function_value <= cutoff
        x = np.array(solution.col_value) if found else None
        return x, min(info.mip_dual_bound, cutoff), max(info.mip_node_count, 1)
