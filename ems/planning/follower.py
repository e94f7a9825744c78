"""Bends a plan's set points to what the readings show."""

from math import inf, isfinite, isnan, nan

from configs.devices.genset import Genset
from configs.devices.grid import Grid
from configs.devices.hvac import COOL, HEAT, Hvac
from configs.devices.hydrogen import Electrolyzer
from configs.devices.link import Link
from configs.devices.store import Battery
from ems.demand import NetDemand
from ems.doubt import Doubts
from ems.setup import Setup, ignore
from ems.zone import ZoneModel
from protocols.catalogue import Setpoints
from protocols.state import State

NOTICEABLE_KW = 1e-4
ROUNDING = 1e-6  # what float32 readings and set points may hide of a power


class Follower:
    """Call `observe` once in each step, and then `follow`."""

    def __init__(self, setup: Setup) -> None:
        site = setup.site
        self._demand = NetDemand(site, dict.fromkeys(site.group_of, 0))
        zones = [ZoneModel(name, site) for name in site.devices(Hvac)]
        self._reversible = [zone for zone in zones if len(zone.spec.services) == 2]
        note = ignore if "surplus" in setup.later else setup.note  # surplus gives the same warning
        self._doubts = Doubts(site, note)
        self.doubted: set[str] = set()  # the zones whose readings cannot be trusted
        self._batteries = {f"{n}.setpoint_kw": spec for n, spec in site.devices(Battery).items()}
        self._gensets = list(site.devices(Genset))
        self._electrolyzers = list(site.devices(Electrolyzer))
        grid = next(iter(site.devices(Grid).values()), Grid())
        self._limit_kw = inf if grid.import_limit_kw is None else grid.import_limit_kw
        # `missing_kw` leaves out the losses of links, so with one it cannot judge the switches.
        settings, lossy = site.scenario.ems, bool(site.devices(Link))
        self._may_buy = settings.charge_from_grid or lossy
        self._may_sell = settings.export_from_battery or lossy

    def observe(self, state: State) -> None:
        self.doubted = self._doubts(state)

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
        """The batteries take up what is missing beyond `planned_kw`, if that is given."""
        return self._balance(state, {**planned, **self._guard(state, planned)}, later, planned_kw)

    def _guard(self, state: State, planned: Setpoints) -> Setpoints:
        """A mode guards one edge of the comfort band. Change it if the zone drifts to the other.

        A zone whose readings are in doubt is left to its own thermostat, which guards both.
        """
        changes: dict[str, float] = {}
        for zone in self._reversible:
            mode, setpoint = zone.mode, zone.setpoint
            if mode not in planned:
                continue
            free_c, (low_c, high_c) = zone.free_now_c(state), zone.edges_c
            if zone.name in self.doubted:
                changes |= {mode: nan, setpoint: nan}
            elif planned[mode] == HEAT and free_c > max(high_c, planned[setpoint]):
                changes |= {mode: COOL, setpoint: high_c}
            elif planned[mode] == COOL and free_c < min(low_c, planned[setpoint]):
                changes |= {mode: HEAT, setpoint: low_c}
        return changes

    def _balance(
        self, state: State, planned: Setpoints, later: Setpoints, planned_kw: float
    ) -> Setpoints:
        """Whatever was planned, the batteries keep the import limit and the scenario's switches."""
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
