"""Bends a plan's set points to what the readings show."""

from math import inf, isfinite, isnan, nan

from configs.devices.genset import Genset
from configs.devices.grid import Grid
from configs.devices.hvac import Hvac
from configs.devices.hydrogen import Electrolyzer
from configs.devices.link import Link
from configs.devices.store import Battery
from configs.site import Site
from ems.demand import NetDemand
from ems.doubt import Doubt
from ems.zone import ZoneModel
from protocols.catalogue import Setpoints
from protocols.state import State

NOTICEABLE_KW = 1e-4
ROUNDING = 1e-6  # what float32 readings and set points may hide of a power


class Follower:
    def __init__(self, site: Site) -> None:
        self._demand = NetDemand(site, dict.fromkeys(site.group_of, 0))
        self._doubts = {name: Doubt(ZoneModel(name, site), site) for name in site.devices(Hvac)}
        self._batteries = {f"{n}.setpoint_kw": spec for n, spec in site.devices(Battery).items()}
        self._gensets = list(site.devices(Genset))
        self._electrolyzers = list(site.devices(Electrolyzer))
        grid = next(iter(site.devices(Grid).values()), Grid())
        self._limit_kw = inf if grid.import_limit_kw is None else grid.import_limit_kw
        settings, lossy = site.scenario.ems, bool(site.devices(Link))  # losses are not seen here
        self._may_buy = settings.charge_from_grid or lossy
        self._may_sell = settings.export_from_battery or lossy

    def missing_kw(self, state: State, setpoints: Setpoints) -> float:
        """What is left for the batteries and the grid under these set points."""
        setpoints = {point: value for point, value in setpoints.items() if not isnan(value)}
        fed_kw = [0.0]
        self._demand.feed(fed_kw, state, setpoints)
        missing_kw = -fed_kw[0]
        for name in self._gensets:
            failed = state[f"{name}.setpoint_kw"] > 0.0 and state[f"{name}.power_kw"] == 0.0
            missing_kw -= 0.0 if failed else setpoints.get(f"{name}.setpoint_kw", 0.0)
        return missing_kw + sum(setpoints.get(f"{n}.setpoint_kw", 0.0) for n in self._electrolyzers)

    def follow(
        self, state: State, planned: Setpoints, later: Setpoints, planned_kw: float = nan
    ) -> Setpoints:
        """The batteries take up what is missing beyond `planned_kw`, if that is given.

        In any case they keep the import within its limit and the scenario's switches.
        A zone whose readings are in doubt is left to its own thermostat.
        """
        for name, doubt in self._doubts.items():
            if f"{name}.mode" in planned and doubt(state):
                planned = {**planned, f"{name}.mode": nan, f"{name}.setpoint_c": nan}
        own = [point for point in self._batteries if not isnan(planned.get(point, nan))]
        if not own:
            return planned
        missing_kw = self.missing_kw(state, {**planned, **later})
        if not isfinite(missing_kw):
            return planned
        more_kw = missing_kw - planned_kw if isfinite(planned_kw) else 0.0
        missing_kw -= sum(later.get(point, 0.0) for point in self._batteries)
        given_kw = sum(planned[point] for point in own)
        least_kw = -inf if self._may_buy else min(missing_kw, 0.0)
        most_kw = inf if self._may_sell else max(missing_kw, 0.0)
        more_kw = min(max(given_kw + more_kw, least_kw), most_kw) - given_kw
        more_kw = more_kw if abs(more_kw) > NOTICEABLE_KW else 0.0
        if missing_kw > 0.0:
            more_kw = max(more_kw, missing_kw * (1 + ROUNDING) - self._limit_kw - given_kw)
        if not more_kw:
            return planned
        setpoints = dict(planned)
        for point in own:
            spec, soc = self._batteries[point], state[point.replace(".setpoint_kw", ".soc")]
            low_kw = min(planned[point], 0.0) if soc >= spec.max_soc - 1e-6 else -spec.charge_kw
            high_kw = max(planned[point], 0.0) if soc <= spec.min_soc + 1e-6 else spec.discharge_kw
            setpoints[point] = min(max(planned[point] + more_kw, low_kw), high_kw)
            more_kw -= setpoints[point] - planned[point]
        return setpoints
