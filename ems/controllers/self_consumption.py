"""Batteries take what is spare and cover what is missing; gensets cover what the grid cannot."""

from collections.abc import Callable
from math import nan
from typing import TYPE_CHECKING

from configs.components import ELECTRICITY, Genset, Link, Shiftable, Storage
from configs.devices.grid_rules import grid_rules
from configs.flexible import FLEXIBLE_KINDS
from configs.site import Site
from ems.dispatch.demand import NetDemand
from ems.dispatch.grid import GridMonitor
from ems.dispatch.merit_order import MeritOrder
from ems.field.flows import AIM_KW, has_own_loop
from ems.field.regulation import on_the_meter
from ems.setup import Setup, Strategy, ignore
from protocols.catalogue import Setpoints
from protocols.state import State

if TYPE_CHECKING:  # only some sites need it, and it is slow to import
    from ems.dispatch.service_dispatch import ServiceDispatch


def build(setup: Setup) -> Strategy:
    rules = dispatch(setup.site, setup.note)
    control = on_the_meter(setup, rules)
    if setup.site.scenario.sensors == "field":
        from ems.dispatch.service_dispatch import ServiceDispatch

        if isinstance(rules, ServiceDispatch):
            return _sparing_batteries(setup, rules, control)
    return control


def _sparing_batteries(setup: Setup, rules: "ServiceDispatch", control: Strategy) -> Strategy:
    """An inverter's own loop cannot tell a car from the house, so it gets a discharge limit."""
    names = [n for n in setup.site.components(Storage, ELECTRICITY) if has_own_loop(setup.site, n)]

    def limited(state: State, later: Setpoints) -> Setpoints:
        setpoints = {p: kw for p, kw in (control(state, later) or {}).items() if kw is not None}
        for name in names:
            if (kw := rules.max_discharge_kw.get(name)) is not None:
                limit = f"{name}.discharge_limit_kw"
                if setup.can_write(limit):
                    setpoints[limit] = max(kw - AIM_KW, 0.0)  # or the meter's 0 is an outage
                elif rules.import_kw > 0.0:
                    setpoints[f"{name}.setpoint_kw"] = kw
        return setpoints

    return limited


def dispatch(site: Site, note: Callable[[str, str], None] = ignore) -> Strategy:
    """The powers that balance one step."""
    rules = grid_rules(site.scenario)[1]
    if rules.fuse_a or rules.is_dimmed or any(site.components(kind) for kind in FLEXIBLE_KINDS):
        from ems.dispatch.service_dispatch import ServiceDispatch

        return ServiceDispatch(site, note)
    grid = GridMonitor(site)
    has_tank = any(storage.bus.kind == "tank" for storage in site.components(Storage).values())
    more = has_tank or any(site.scenario.components(kind) for kind in (Genset, Link, Shiftable))
    if grid.import_kw and len(site.components(Storage, ELECTRICITY)) == 1 and not more:
        return _one_battery(site, grid)
    return MeritOrder(site)


def _one_battery(site: Site, grid: GridMonitor) -> Strategy:
    """The common home needs no merit order, and so takes a few microseconds a step."""
    demand, ((name, battery),) = NetDemand(site), site.components(Storage, ELECTRICITY).items()
    point, min_kw, max_kw = f"{name}.setpoint_kw", -battery.max_charge_kw, battery.max_discharge_kw

    def control(state: State, later: Setpoints) -> Setpoints | None:
        if point in later:
            return None
        fed_kw = [0.0]
        demand.feed(fed_kw, state, later)
        grid.observe(state)
        return {point: nan if grid.islanded else min(max(-fed_kw[0], min_kw), max_kw)}

    return control
