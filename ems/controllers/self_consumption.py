"""The batteries take what is spare and cover what is missing."""

from configs.devices.store import Battery
from ems.demand import NetDemand
from ems.setup import Setup, Strategy
from protocols.catalogue import Setpoints
from protocols.state import State


def build(setup: Setup) -> Strategy:
    net_demand_kw = NetDemand(setup.site)
    batteries = [
        (f"{name}.setpoint_kw", spec.charge_kw, spec.discharge_kw)
        for name, spec in setup.site.devices(Battery).items()
    ]

    def control(state: State, later: Setpoints) -> Setpoints:
        missing_kw = net_demand_kw(state, later)
        setpoints = {}
        for point, charge_kw, discharge_kw in batteries:
            setpoints[point] = min(max(missing_kw, -charge_kw), discharge_kw)
            missing_kw -= setpoints[point]
        return setpoints

    return control
