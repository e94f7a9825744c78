"""Batteries and heat stores."""

from math import inf, nan

import numpy as np

from configs.devices.store import Battery, HeatStore, Store
from configs.site import Floats
from ems.optimizer.equipment import island_balancer, store_factors
from ems.optimizer.milp.model import SCALE, Bus, Model
from ems.optimizer.problem import Indices

RESERVE_WORTH = 0.005  # of a kWh that is held for an hour, in dearest kWh
FINAL_MARGIN = 1.05  # while the future is uncertain, it aims this much above its final charge


def add_battery(model: Model, name: str, spec: Battery) -> None:
    charge, discharge, stored = _add_store(model, name, spec, model.bus(name))
    if reserve_kwh := model.problem.reserve_kwh:
        program, short = model.program, model.program.columns(1)
        wanted_kwh = spec.min_soc * spec.capacity_kwh + reserve_kwh
        program.rows(1, wanted_kwh, inf, (1.0, stored[:1]), (1.0, short))
        program.cost[short] = SCALE * RESERVE_WORTH * model.periods.hours[0]
    model.flows["charge"].append(charge)
    model.flows["discharge"].append(discharge)
    point = f"{name}.setpoint_kw"
    if name == island_balancer(model.site) and point in model.setpoints:
        model.setpoints[point] = lambda x: np.full(model.count, nan)


def add_heat_store(model: Model, name: str, spec: HeatStore) -> None:
    _add_store(model, name, spec, model.buses["heat"])


def _add_store(model: Model, name: str, spec: Store, bus: Bus) -> tuple[Indices, ...]:
    hours, soc = model.periods.hours, model.problem.start[f"{name}.soc"]
    kept, gain_h, loss_h = store_factors(spec, hours)
    start_kwh, empty_kwh, full_kwh = (
        share * spec.capacity_kwh for share in (soc, spec.min_soc, spec.max_soc)
    )
    # Left alone it may lie outside its limits, but it is never driven further out.
    left_alone = (1.0 - spec.self_discharge_per_hour) ** (model.periods.begin_h + hours)
    lowest_kwh = min(start_kwh, empty_kwh) * left_alone
    highest_kwh = np.maximum(start_kwh * left_alone, full_kwh)
    stored = model.variable(highest_kwh, lowest_kwh)
    charge = model.variable(np.minimum(spec.charge_kw, full_kwh / gain_h))
    discharge = model.variable(np.minimum(spec.discharge_kw, max(start_kwh, full_kwh) / loss_h))
    flows = (-gain_h, charge), (loss_h, discharge)
    model.equal(
        model.at_start(kept * start_kwh), (1.0, stored), (-kept, model.before(stored)), *flows
    )
    if (lowest_kwh < empty_kwh).any():
        below = model.variable(empty_kwh - lowest_kwh)
        model.at_most(-empty_kwh, (-1.0, stored), (-1.0, below))
        model.one_way(below, discharge)
    if start_kwh > full_kwh:
        above = model.variable(highest_kwh - full_kwh)
        model.at_most(full_kwh, (1.0, stored), (-1.0, above))
        model.one_way(charge, above)
    if spec.charge_efficiency * spec.discharge_efficiency < 1.0:
        model.one_way(charge, discharge)
    _warn_of_start(model, name, spec)
    require_final(model, name, stored, spec.capacity_kwh)
    bus.feed(discharge)
    bus.feed(charge, -1.0)
    model.pay(discharge, spec.wear_cost_per_kwh)
    model.avoid(discharge)

    def setpoint_kw(x: Floats) -> Floats:
        return np.clip(x[discharge] - x[charge], -spec.charge_kw, spec.discharge_kw)

    model.command(f"{name}.setpoint_kw", [(1.0, discharge), (-1.0, charge)], setpoint_kw)
    return charge, discharge, stored


def _warn_of_start(model: Model, name: str, spec: Store) -> None:
    soc = model.problem.start[f"{name}.soc"]
    if model.periods.first[0] == 0 and not spec.min_soc - 1e-6 <= soc <= spec.max_soc + 1e-6:
        limit = f"below min_soc ({spec.min_soc:g})"
        limit = limit if soc < spec.min_soc else f"above max_soc ({spec.max_soc:g})"
        model.warnings.append(f"{name} starts at a state of charge of {soc:.3g}, {limit}.")


def require_final(model: Model, name: str, stored: Indices, capacity_kwh: float) -> None:
    if f"{name}.setpoint_kw" in model.problem.claimed:
        return
    program, last, soc = model.program, model.periods.last, model.problem.final_soc[name]
    short, wanted_kwh = program.columns(len(last)), soc * capacity_kwh
    if len(last) > 1:
        wanted_kwh = min(FINAL_MARGIN * wanted_kwh, program.upper[stored[-1]])
    program.rows(len(last), wanted_kwh, inf, (1.0, stored[last]), (1.0, short))
    message = f"{name} cannot reach its final charge (final_soc {soc:g}): it ends {{}} kWh short."
    model.breach("final_kwh", short, last, 1.0, message)
