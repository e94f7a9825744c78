"""Turns the readings of a real site into the full state that the built-in controllers need."""

from collections.abc import Callable, Collection, Iterator
from math import isnan, nan

from configs.components import ELECTRICITY, Demand, Genset, GridConnection, Source, Storage
from configs.site import Site
from ems.dispatch.derating import falls_short
from ems.dispatch.rules import group_fuel_kw, group_heat_kw
from ems.estimate import Estimate, Inference, StateWithGaps
from ems.field.charge import ChargeCounter
from ems.field.curtailment import AvailablePower
from ems.field.flows import AIM_KW, ZERO_KW, FlowReader, Flows, Values, has_own_loop
from ems.field.frozen_loads import FrozenLoads
from ems.field.load_filter import LoadFilter
from ems.field.loads import LoadSplit
from ems.field.meter_check import Fault, MeterCheck
from ems.field.outage import OutageDetector
from ems.field.thermal import ThermalEstimator
from ems.plausibility import Validator
from protocols.catalogue import Catalogue, Setpoints
from protocols.state import State

SHED_SHARE = 0.25  # while load may be shed, the demand is guessed to be this much higher
MIN_RESERVE_SHARE, RESERVE_HALF_LIFE_H = 0.25, 48.0
TAKEN_AS_ZERO = ("unserved", "interrupted", "shortfall", "loss", "vented", "dumped")


class FieldEstimator:
    """Call it once in each step, and pass the controllers' command through `with_test`.

    The load is the meter's power plus that of the other devices as measured, not as commanded. So
    it does not depend on the EMS's own actions, and neither a slow inverter nor a late command
    can make the loop unstable.
    """

    def __init__(self, site: Site, catalogue: Catalogue, note: Callable[[str, str], None]) -> None:
        self._site, self._catalogue, step_s = site, catalogue, site.timeline.step_s
        self._validate = Validator(site, catalogue, note)
        self._read_flows, self._charge = FlowReader(site, catalogue), ChargeCounter(site, catalogue)
        self._loads, self._available = LoadSplit(site, ELECTRICITY), AvailablePower(site)
        self._thermal, self.meter = ThermalEstimator(site, catalogue), self._read_flows.meter
        self._outage = OutageDetector(self._read_flows.grid, step_s)
        self._check = MeterCheck(self.meter, step_s, self._loads.can_generate, note)
        self._frozen_loads = FrozenLoads(site, note)

        self._zeros = {p.name: 0.0 for p in catalogue.device_points if p.role in TAKEN_AS_ZERO}
        self._gensets = site.components(Genset)
        self._genset_kw = sum(genset.rated_kw for genset in self._gensets.values())
        for message in _limits(site, self._read_flows.grid if self.meter else None):
            note("warning", message)
        self._last: Flows | None = None
        self._answered = dict.fromkeys(self._gensets, (nan, nan))  # each one's power and set point
        self._load_filter, self._time_s = LoadFilter(self._loads.can_generate), nan
        self._note, self._has_warned, self._demand_kw = note, False, 0.0
        self._rise_kw, self._islanded, self._tested = 0.0, not self.meter, dict[str, float]()

    @property
    def meter_fault(self) -> Fault | None:
        return self._check.fault

    def __call__(self, readings: State) -> Estimate:
        state, held = self._validate(readings), self._validate.held
        values = dict(zip(state, state.row, strict=True)) | self._zeros
        gaps = dict(state.gaps) if isinstance(state, StateWithGaps) else {}
        momentary = values["sim.speed"] > 0
        hours = max(0.0, (values["sim.time"] - self._time_s) / 3600)
        self._time_s = values["sim.time"]
        self._charge.estimate(values, hours, cautious=self._islanded)
        assumed = self._assume_gensets_follow(values, held)
        gaps = {point: cause for point, cause in gaps.items() if point not in assumed}
        flows = self._read_flows(values)
        meter_kw = flows.currents_kw if self.meter_fault else flows.grid_kw
        if frozen := self._frozen_loads(state, meter_kw + flows.feed_kw):
            values, gaps = values | dict.fromkeys(frozen, nan), gaps | {p: p for p in frozen}
            flows = self._read_flows(values)
        missing = held.intersection(self._read_flows.points)
        # Without its charge, no test can tell whether such a battery's reading is reversed.
        reversed_ = any(battery.opposes and isnan(battery.soc) for battery in flows.batteries)
        outdated = isnan(flows.load_kw) or not missing <= assumed or reversed_
        if self.meter and not outdated and (flows.batteries or self._gensets):
            self._outage.observe(flows, momentary)
            self._islanded = self._outage.islanded and not self.meter_fault
        if outdated or missing:
            self._check.pause()
        elif self.meter:
            self._check.observe(flows, self._islanded, self._outage.meter_is_dead)
        inferred = Inference(int(state.step > 0 and not momentary), self._islanded, held=held)
        short = not outdated and self._may_be_short(flows)
        self._available.estimate(values, flows, inferred, short)
        if self.meter_fault:
            self._load_filter.end_damping()
        load_kw = self._load_filter(flows, outdated or self._check.is_stale, momentary, hours)
        inferred.damped_kw = self._load_filter.damped_kw
        guess_kw = self._shed_kw(flows, load_kw, short)
        self._loads.estimate(values, load_kw, guess_kw, inferred)
        self._thermal.estimate(values, hours, inferred)
        inferred.reserve_kw = self._reserve_kw(flows, load_kw, inferred, hours)
        ignores = self._a_genset_ignores_its_setpoint(values)
        inferred.demand_is_doubtful = outdated or ignores or any(b.opposes for b in flows.batteries)
        self._last = flows
        return Estimate(self._catalogue, values, gaps | self._gaps(values, inferred), inferred)

    def with_test(self, setpoints: Setpoints, reserved: Collection[str]) -> Setpoints:
        """The command, with the set point of a meter test. It leaves `reserved` points alone."""
        if not self.meter or self._islanded:
            return self._tested | dict(setpoints)
        test = self._check.setpoints(dict(setpoints), lambda n: f"{n}.setpoint_kw" not in reserved)
        self._tested |= dict.fromkeys(test, nan)
        limits = (
            p.replace("setpoint", f"{way}_limit") for p in test for way in ("charge", "discharge")
        )
        lifted = {limit: nan for limit in limits if limit in setpoints and limit not in reserved}
        return self._tested | dict(setpoints) | lifted | self._catalogue.check(test)

    def _assume_gensets_follow(self, values: Values, held: set[str]) -> set[str]:
        """Replace a genset's implausible readings by what its set point implies, and name them.

        To withdraw the set points would stop the genset. A reversed sensor would then read a
        plausible 0, and the EMS would start the genset again, over and over.
        """
        assumed: Values = {}
        for name, genset in self._gensets.items():
            power, heat, fuel = (f"{name}.{key}_kw" for key in ("power", "heat", "fuel"))
            asked_kw = values[f"{name}.setpoint_kw"]
            burns = fuel in held or values[fuel] > 0.0
            if power in held:
                assumed[power] = min(asked_kw, genset.rated_kw) if burns and asked_kw > 0.0 else 0.0
            kw = assumed.get(power, values[power])
            rating = genset.curves, genset.rated_kw, float(kw > 0.0), kw
            if heat in held:
                assumed[heat] = group_heat_kw(*rating)
            if fuel in held:
                assumed[fuel] = group_fuel_kw(*rating)
        values |= assumed
        return set(assumed)

    def _a_genset_ignores_its_setpoint(self, values: Values) -> bool:
        """It is broken, or its reading is frozen and the demand's estimate mirrors its power."""
        ignores = False
        for name, (last_kw, last_asked_kw) in self._answered.items():
            kw, asked_kw = values[f"{name}.power_kw"], values[f"{name}.setpoint_kw"]
            if kw != last_kw or abs(kw - asked_kw) <= AIM_KW:
                self._answered[name] = kw, asked_kw
            elif asked_kw != last_asked_kw and not isnan(asked_kw):
                ignores = True
        return ignores

    def _shed_kw(self, flows: Flows, load_kw: float, short: bool) -> float:
        """A guess of the load that was shed: at least the fall since all of it was served."""
        if not short:
            self._demand_kw = load_kw
            return 0.0
        lost_kw, self._demand_kw = self._demand_kw - load_kw, 0.0
        spare = [n for n, g in self._gensets.items() if falls_short(flows.device_kw[n], g.rated_kw)]
        if spare and flows.meter_kw > AIM_KW and not self._has_warned:
            self._has_warned = True
            self._note(
                "warning",
                f"{self.meter} is at its import limit, so load may have been shed before "
                f"{', '.join(spare)} could give more. Under field sensors, the EMS sees a rise in "
                "demand or a fall in PV or wind one step late. A battery with default: "
                "self-consumption, or a shorter step, helps.",
            )
        return max(SHED_SHARE * load_kw, 0.05 * self._genset_kw, 0.05, lost_kw)

    def _may_be_short(self, flows: Flows) -> bool:
        """Whether nothing could have supplied more, so that load may have been shed unseen."""
        if not (self._islanded or flows.at_import_limit) or flows.turned_down:
            return False
        for battery in flows.batteries:
            balances = isnan(battery.setpoint_kw) and (self._islanded or battery.own_loop)
            if battery.is_running and battery.kw < 0.0:
                return False
            if balances and battery.is_running and battery.is_within_limits and battery.has_charge:
                return False
            if balances and not battery.has_room and flows.sources_kw > ZERO_KW:
                return False
        return True

    def _reserve_kw(self, flows: Flows, load_kw: float, inferred: Inference, hours: float) -> float:
        """The largest recent rise of the net demand from one step to the next."""
        self._rise_kw *= 0.5 ** (hours / RESERVE_HALF_LIFE_H)
        if last := self._last:
            curtailed = any(point.endswith(".available_kw") for point in inferred.lower_bounds)
            lost_kw = 0.0 if curtailed else last.sources_kw - flows.sources_kw
            self._rise_kw = max(self._rise_kw, flows.load_kw - last.load_kw + lost_kw)
        return max(self._rise_kw, MIN_RESERVE_SHARE * load_kw)

    def _gaps(self, values: Values, inferred: Inference) -> dict[str, str]:
        """The estimates that have no value, each with the missing reading that it needs."""
        lost = [point for point in inferred.observed if isnan(values[point])]
        if not lost:
            return {}
        cause = next((point for point in self._read_flows.points if isnan(values[point])), None)
        sources = {f"{n}.available_kw": f"{n}.power_kw" for n in self._site.components(Source)}
        return {point: sources.get(point) or cause or point for point in lost}


def _limits(site: Site, grid: GridConnection | None) -> Iterator[str]:
    """What control on readings that are a step old cannot do on this site."""
    batteries = [n for n, b in site.components(Storage, ELECTRICITY).items() if b.capacity_kwh]
    gensets = ", ".join(site.components(Genset))
    if grid and not site.components(Demand, ELECTRICITY):
        yield "The site has no load, so the EMS ignores any demand that only the meter shows."
    if grid and not grid.import_limit_kw and not any(has_own_loop(site, n) for n in batteries):
        yield (
            "With import_limit_kw: 0 and field sensors, a rise in demand can go unserved for a "
            "step. A battery with default: self-consumption, or a shorter step, helps."
        )
    if not grid and not batteries and gensets and (sources := ", ".join(site.components(Source))):
        yield (
            f"With no grid and no battery, field sensors cannot tell curtailment of {sources} "
            f"from lost load, so {gensets} will run in its place."
        )
