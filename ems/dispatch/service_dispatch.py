"""Self-consumption on a site with cars, appliances or water heaters."""

from collections.abc import Callable
from math import inf, isnan, nan

from configs.components import ELECTRICITY, Genset, Source, Storage, ThermalZone
from configs.devices.grid_rules import grid_rules
from configs.site import Site
from ems.dispatch.balance import BUILDING, PowerBalance, Unit, bus_numbers
from ems.dispatch.demand import NetDemand
from ems.dispatch.flexible_loads import FlexibleLoads
from ems.dispatch.grid import GridMonitor
from ems.dispatch.grid_limits import MAX_RESERVE_SHARE, GridLimits
from ems.dispatch.merit_order import MeritOrder
from ems.dispatch.services import reading
from ems.dispatch.storage import BatteryBank
from ems.dispatch.surplus_loads import SurplusLoads
from ems.estimate import Estimate
from ems.field.flows import AIM_KW
from protocols.catalogue import Setpoints
from protocols.state import State


class ServiceDispatch:
    """Chooses the loads' powers within the grid's limits. The merit order then supplies them.

    Attributes:
        import_kw: What this step's set points leave to the grid.
        max_discharge_kw: What each battery may give in this step, while it must not feed a car.
    """

    def __init__(self, site: Site, note: Callable[[str, str], None]) -> None:
        self._bus_of = bus_of = bus_numbers(site)
        self._surplus, self._merit_order = SurplusLoads(site, note), MeritOrder(site)
        self._demand, self._flexible = NetDemand(site), FlexibleLoads(site)
        self._grid, self._limits = GridMonitor(site), GridLimits(site)
        self._loads = self._surplus.loads
        batteries, hours = site.components(Storage, ELECTRICITY), site.timeline.step_h
        self._banks = [
            BatteryBank(bus, {n: b for n, b in batteries.items() if bus_of[n] == bus}, hours)
            for bus in sorted({bus_of[name] for name in batteries})
        ]
        self._idle_batteries = {f"{name}.setpoint_kw": 0.0 for name in batteries}
        self._genset_kw = sum(genset.rated_kw for genset in site.components(Genset).values())
        self._zones = site.components(ThermalZone) if site.scenario.sensors == "field" else {}
        self._may_feed_cars = site.scenario.ems.flexible.battery_to_car
        sources = site.components(Source) if grid_rules(site.scenario)[1].fuse_a else ()
        self._uncurtailed = {f"{name}.limit_kw": nan for name in sources}
        self.import_kw = 0.0
        self.max_discharge_kw: dict[str, float] = {}

    def __call__(self, state: State, later: Setpoints) -> Setpoints:
        self.max_discharge_kw = {}
        balance = self._observe(state, later)
        loads = self._choose_loads(balance, state, later)
        batteries, import_kw = self._supply(balance, state, {**loads, **later})
        if not self._grid.islanded:
            self._keep_limits(state, loads, {**batteries, **later}, import_kw)
            batteries, import_kw = self._supply(balance, state, {**loads, **later})
        spares = not self._may_feed_cars and any(self._cars_kw(state, {**loads, **later}).values())
        held = batteries if spares and import_kw > 0.0 else {}
        held_by_later = _in_force(loads, later)
        setpoints = held | dict(self._merit_order(state, held | held_by_later))
        if self._grid.islanded:  # the batteries balance the bus, and the gensets supply the cars
            return self._uncurtailed | loads | setpoints | dict.fromkeys(held, nan)
        self.import_kw = min(import_kw, self._grid.import_kw)
        setpoints |= self._limits.keep(state, setpoints, held_by_later, (), self.import_kw)
        if spares:
            self.max_discharge_kw = {p.partition(".")[0]: max(setpoints[p], 0.0) for p in batteries}
        return self._uncurtailed | loads | setpoints

    def _observe(self, state: State, later: Setpoints) -> PowerBalance:
        """The balance while all loads that can wait are off."""
        balance, grid = self._grid.empty_balance(state), self._grid
        self._demand.feed(balance.fed_kw, state, later)
        grid.observe(state)
        self._limits.observe(state)
        self._reserve_kw = self._find_reserve_kw(state)
        for bank in self._banks:
            needed = grid.is_short(state) and not grid.link_is_at_rating(state, bank.bus)
            bank.observe(balance, state, later, needed, grid.islanded)
        self._surplus.begin(state, later)
        self._off = {**self._surplus.setpoints, **later}
        self._flexible.feed(balance.fed_kw, state, self._off)
        for name in self._flexible.essential:
            if f"{name}.setpoint_kw" not in later:
                min_kw, max_kw = self._flexible.range_kw(name, state, {})
                balance.follow(Unit(self._bus_of[name], -max_kw, -min_kw))
        self._base_kw = list(balance.fed_kw)
        return balance

    def _find_reserve_kw(self, state: State) -> float:
        """Field sensors show a rise in demand a step late. A heat pump may start at any time."""
        unused_kw = (
            z.rated_kw - reading(state, f"{n}.power_kw", 0.0) for n, z in self._zones.items()
        )
        limit_kw = min(self._grid.import_kw, self._limits.total_kw)
        return min(max([self._grid.reserve_kw, *unused_kw]), MAX_RESERVE_SHARE * limit_kw)

    def _choose_loads(
        self, balance: PowerBalance, state: State, later: Setpoints
    ) -> dict[str, float]:
        surplus, grid = self._surplus, self._grid
        allowed_kw = inf if grid.islanded else self._limits.usable_kw
        supply_kw, missing_kw = grid.import_kw + self._genset_kw, balance.missing_kw()
        flows_kw = self._limits.flows_kw(
            state, self._idle_batteries | self._off, missing_kw + self._reserve_kw, peaks=False
        )
        stored_kw = sum(bank.max_kw for bank in self._banks)
        surplus.slack.observe(state["sim.time"], flows_kw, supply_kw, allowed_kw)
        surplus.start_urgent(balance)
        if not self._may_feed_cars:
            stored_kw = min(stored_kw, max(balance.missing_kw(), 0.0))
        surplus.charge_urgent(balance, min(supply_kw, allowed_kw) - self._reserve_kw + stored_kw)
        # Under field sensors, a meter that loads hold at exactly 0 would pass for an outage.
        balance.fed_kw[BUILDING] += AIM_KW * (isinstance(state, Estimate) and not grid.islanded)
        surplus.share(balance)
        return surplus.setpoints

    def _cars_kw(self, state: State, setpoints: Setpoints) -> dict[str, float]:
        return {name: self._loads.draw(name, state, setpoints).mean_kw for name in self._loads.cars}

    def _supply(
        self, balance: PowerBalance, state: State, setpoints: Setpoints
    ) -> tuple[dict[str, float], float]:
        """The batteries' set points under those of the loads, and what is then missing."""
        balance.fed_kw, loads = list(self._base_kw), self._loads
        spared = {} if self._may_feed_cars else self._cars_kw(state, setpoints)
        for name in loads.names:
            before, after = (loads.draw(name, state, s).mean_kw for s in (self._off, setpoints))
            balance.fed_kw[self._bus_of[name]] += before - after + spared.get(name, 0.0)
        for bank in self._banks:
            bank.kw = 0.0
        balance.follow(*self._banks)
        for name, kw in spared.items():
            balance.fed_kw[self._bus_of[name]] -= kw
        for bank in self._banks:  # one that charges makes room for the cars
            if bank.kw < 0.0:
                balance.move(bank, min(bank.kw + max(balance.missing_kw(bank.bus), 0.0), 0.0))
        own = {p: kw for bank in self._banks for p, kw in bank.setpoints(0.0, False).items()}
        return own, balance.missing_kw()

    def _keep_limits(
        self, state: State, loads: dict[str, float], others: Setpoints, import_kw: float
    ) -> None:
        """Cut `loads` back, the least important first, until the fuse and dimming are kept."""
        reserve_kw = self._reserve_kw
        import_kw = min(import_kw, self._grid.import_kw) + reserve_kw
        draws = {name: self._loads.draw(name, state, loads) for name in self._surplus.priority}
        heating = [n for n in draws if n in self._loads.tanks and self._loads.is_heating(n, state)]
        heating += self._surplus.suspect & self._loads.tanks.keys()
        order = sorted(
            draws, key=lambda n: (not (draws[n].mean_kw or n in heating), n not in heating)
        )
        for name in reversed(order):
            if self._limits.are_kept(state, _in_force(loads, others), import_kw):
                return
            import_kw -= draws[name].mean_kw
            self._cut(name, state, loads, others, import_kw)
            if draws[name].mean_kw and loads.get(f"{name}.current_a") == 0.0:
                self._try_one_phase(name, draws[name].peak_kw, state, others, import_kw)
                if self._try_min_current(name, state, others, import_kw - reserve_kw):
                    import_kw, reserve_kw = import_kw - reserve_kw, 0.0
            import_kw += self._loads.draw(name, state, loads).mean_kw

    def _try_one_phase(
        self, name: str, kw: float, state: State, others: Setpoints, import_kw: float
    ) -> None:
        """A load on another phase may be all that stops a car."""
        fits = self._min_current_fits(name, state, {**others, f"{name}.phases": 1.0}, import_kw)
        if fits and self._surplus.drop_phases(name, kw):
            self._cut(name, state, self._surplus.setpoints, others, import_kw)

    def _try_min_current(
        self, name: str, state: State, others: Setpoints, import_kw: float
    ) -> bool:
        """The reserve is only a precaution, so it does not stop a car that cannot wait."""
        loads, point = self._surplus.setpoints, f"{name}.current_a"
        is_stopped = not loads[point] and self._surplus.cannot_wait(name)
        if fits := is_stopped and self._min_current_fits(name, state, others, import_kw):
            loads[point] = self._loads.cars[name].min_current_a
        return fits

    def _min_current_fits(
        self, name: str, state: State, others: Setpoints, import_kw: float
    ) -> bool:
        trial = _in_force(self._surplus.setpoints, others)
        trial[f"{name}.current_a"] = self._loads.cars[name].min_current_a
        with_car_kw = import_kw + self._loads.draw(name, state, trial).mean_kw
        return self._limits.are_kept(state, trial, with_car_kw)

    def _cut(
        self, name: str, state: State, loads: dict[str, float], others: Setpoints, import_kw: float
    ) -> None:
        """Cut one load back as far as the limits need. `import_kw` is without that load."""
        draw, rest = self._loads.draw(name, state, loads), _in_force(loads, others)
        own = {point: rest.pop(point) for point in loads if point.startswith(f"{name}.")}
        if is_tank := name in self._loads.tanks:  # only a set point without a mode limits it
            own = {f"{name}.setpoint_kw": draw.peak_kw}
        import_kw += self._loads.draw(name, state, own).mean_kw
        cuts = self._limits.keep(state, own, rest, (), import_kw)
        for point in cuts.keys() & own.keys():
            loads[point] = min(cuts[point], draw.mean_kw) if is_tank else cuts[point]
            if is_tank:
                loads[f"{name}.mode"] = nan


def _in_force(own: Setpoints, others: Setpoints) -> dict[str, float]:
    return {point: value for point, value in own.items() if not isnan(value)} | dict(others)
