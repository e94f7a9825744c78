"""Demand for electricity and for heat."""

import numpy as np

from configs.devices.load import HeatLoad, Load
from configs.site import Floats
from ems.optimizer.milp.model import Bus, Model


def add_load(model: Model, name: str, spec: Load) -> None:
    demand_kw, bus = model.problem.input(name, "demand_kw"), model.bus(name)
    optional_kw = spec.interruptible * np.maximum(demand_kw, 0.0)
    add_demand(model, bus, demand_kw - optional_kw, "unserved_kwh", name)
    if spec.interruptible:
        interrupted = model.variable(optional_kw)
        bus.demand(optional_kw)
        bus.feed(interrupted)
        model.pay(interrupted, spec.interruption_price)
        model.avoid(interrupted, 4.0)
        model.command(
            f"{name}.interrupt_kw", [(1.0, interrupted)], lambda x: x[interrupted].clip(0.0)
        )


def add_heat_load(model: Model, name: str, spec: HeatLoad) -> None:
    demand_kw = model.problem.input(name, "demand_kw")
    add_demand(model, model.buses["heat"], demand_kw, "unserved_heat_kwh", name)


def add_demand(model: Model, bus: Bus, demand_kw: Floats, kind: str, name: str) -> None:
    """What cannot be met is shed. A negative demand feeds the bus, or else is dumped."""
    bus.demand(demand_kw)
    message = f"{name} cannot be met in full: {{}} kWh go unserved."
    bus.relieve(model.energy_breach(kind, np.maximum(demand_kw, 0.0), message), 1.0)
    if demand_kw.min() < 0.0:
        dumped = model.variable(np.maximum(-demand_kw, 0.0))
        bus.relieve(dumped, -1.0)
        model.avoid(dumped, 8.0)
        if kind == "unserved_kwh":
            model.flows["dumped"].append(dumped)
