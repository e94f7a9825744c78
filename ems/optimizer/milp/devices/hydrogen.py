"""The electrolyzer and the hydrogen tank."""

from configs.devices.hydrogen import Electrolyzer, HydrogenTank
from ems.optimizer.milp.devices.store import require_final
from ems.optimizer.milp.model import Model


def add_tank(model: Model, name: str, spec: HydrogenTank) -> None:
    """It takes in only what fits at a period's start, and gives only what it holds by then."""
    hours, full_kwh = model.periods.hours, spec.capacity_kg * spec.kwh_per_kg
    start_kwh, empty_kwh = model.problem.start[f"{name}.soc"] * full_kwh, spec.min_soc * full_kwh
    stored = model.variable(full_kwh)
    filled, drawn = model.variable(full_kwh / hours), model.variable(full_kwh / hours)
    model.buses[f"{name} inlet"].feed(filled, -1.0)
    model.buses[f"{name} outlet"].feed(drawn, spec.efficiency)
    earlier = model.before(stored)
    model.equal(
        model.at_start(start_kwh), (1.0, stored), (-1.0, earlier), (-hours, filled), (hours, drawn)
    )
    model.at_most(full_kwh, (1.0, stored), (hours, drawn))
    reserve = model.at_most(-empty_kwh, (-1.0, stored), (hours, filled))
    if start_kwh < empty_kwh:
        below = model.variable(empty_kwh - start_kwh)
        model.program.extend(reserve, (-1.0, below))
        model.one_way(drawn, below)
    require_final(model, name, stored, full_kwh)


def add_electrolyzer(model: Model, name: str, spec: Electrolyzer) -> None:
    power = model.variable(spec.rated_kw)
    model.bus(name).feed(power, -1.0)
    model.buses[f"{spec.tank} inlet"].feed(power, spec.efficiency)
    model.avoid(power, 0.1)
    model.command(f"{name}.setpoint_kw", [(1.0, power)], lambda x: x[power].clip(0, spec.rated_kw))
