"""The MILP solver: each component adds its variables and rows to one model, solved by HiGHS."""

from dataclasses import replace

import numpy as np

from configs.errors import InputError
from configs.site import Floats
from ems.optimizer.milp.components import BUILDERS
from ems.optimizer.milp.model import Model
from ems.optimizer.milp.on_off import on_off_powers_kw
from ems.optimizer.milp.on_off_cuts import add_on_off_cuts
from ems.optimizer.milp.solver import solve_model
from ems.optimizer.problem import Problem, Schedule, Status, subject

MAX_COLUMNS = 3_000_000  # about 3 GB in the solver
NEGLIGIBLE = 1e-4  # kWh, or kelvin-hours


def solve_exactly(problem: Problem) -> Schedule:
    """With on/off zones, solve twice: first for their set points, then with their cycling load."""
    first = _solve(problem)
    if not (cycling_kw := problem.effort.predict_cycles and on_off_powers_kw(problem, first)):
        return first
    loads = {f"{name}.power_kw": power_kw for name, power_kw in cycling_kw.items()}
    second = _solve(replace(problem, inputs={**problem.inputs, **loads}))
    by_subject = {subject(text): text for text in (*first.warnings, *second.warnings)}
    setpoints = {**first.setpoints, **second.setpoints}
    warnings = tuple(by_subject.values())
    return replace(
        second, setpoints=setpoints, status="feasible", warnings=warnings, gap=None, stored_kwh={}
    )


def _solve(problem: Problem) -> Schedule:
    model = build_model(problem)
    if not model.program.num_columns:
        return Schedule({}, 0.0, "optimal", gap=0.0)
    x, gap = solve_model(model)
    setpoints = {point: read(x) for point, read in model.setpoints.items()}
    warnings = (*model.warnings, *_slack_warnings(model, x))
    import_kw = next((x[bought] for bought in model.flows["import"]), None)
    export_kw = next((x[sold] for sold in model.flows["export"]), None)
    stored_kwh = {name: x[columns] for name, columns in model.levels.items()}
    steady_kw = {
        name: problem.steady[name].kw + x.item(rise) - x.item(fall)
        for name, (rise, fall) in model.steadied.items()
    }
    status: Status = "feasible" if gap else "optimal"
    return Schedule(
        setpoints, model.cost(x), status, warnings, gap, import_kw, stored_kwh, export_kw, steady_kw
    )


def build_model(problem: Problem) -> Model:
    model = Model(problem)
    fill_model(model)
    return model


def fill_model(model: Model) -> None:
    for kind, builder in BUILDERS.items():
        for name, component in model.site.components(kind).items():
            model.add(builder, name, component)
            if model.program.num_columns > MAX_COLUMNS:
                raise InputError(
                    f"A plan of {model.count:,} steps for this site is over the limit of "
                    f"{MAX_COLUMNS:,} variables. Use a longer step or a shorter duration."
                )
    for add_rows in model.last_rows:
        add_rows()
    add_on_off_cuts(model)
    model.allow_violations()


def _slack_warnings(model: Model, x: Floats) -> list[str]:
    amounts = [
        (b.message, float((b.weights * x[b.columns])[b.certain].sum())) for b in model.slacks
    ]
    return [
        message.format(np.format_float_positional(amount, 3, fractional=False, trim="-"))
        for message, amount in amounts
        if message and amount > NEGLIGIBLE
    ]
