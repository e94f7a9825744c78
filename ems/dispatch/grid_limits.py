"""Cuts set points back until the fuse and the grid operator's dimming signal are kept."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial
from math import inf, isfinite, isnan, nan
from operator import gt

import numpy as np

from configs.components import Link, Source, ThermalZone
from configs.devices.grid_rules import PHASES, grid_rules
from configs.fields import LARGEST
from configs.site import Floats, Site
from ems.dispatch.battery_draw import BatteryDraw
from ems.dispatch.grid_meter import GridMeter
from ems.dispatch.services import ServiceLoads, reading
from ems.dispatch.zone_power import ZonePower
from ems.estimate import Estimate
from protocols.catalogue import Setpoints
from protocols.state import State

ROUNDING = 3e-6  # the share of a limit that float32 readings may hide
DIMMING_S = 2 * 3600  # an unforeseen dimming is taken to last this long
MAX_RESERVE_SHARE = 0.2  # of a grid limit: no more is kept free for demand that no meter shows
FIELD_MARGIN = 0.03  # with field sensors the meter shows the step before, so keep this share free


@dataclass(slots=True)
class Lever:
    """A device whose draw can be moved from `kw` as far as `end_kw`. Negative power feeds."""

    phase: int | None
    kw: float
    end_kw: float
    command: Callable[[float], tuple[str, float]]  # the set point for a draw
    min_on_kw: float = 0.0  # a load that cannot draw this much is switched off
    lag_kw: Callable[[float], float] = lambda _: 0.0  # what it will draw beyond a given command


def _share(phase: int | None, of: int) -> float:
    """How much of a device's power flows on phase `of`. Phase 0 stands for the sum of all."""
    return 1.0 if of == 0 else 1 / 3 if phase is None else float(phase == of)


class GridLimits:
    """Call `observe` once in each step, and then `keep`."""

    def __init__(self, site: Site) -> None:
        self._site, self._loads, self._zones = site, ServiceLoads(site), ZonePower(site)
        self._grid, self._rules = grid_rules(site.scenario)
        self.meter = GridMeter(site)
        self._usable = 1.0 - FIELD_MARGIN * (site.scenario.sensors == "field")
        self._storage = BatteryDraw(site)
        self._batteries = self._storage.batteries
        self._phase: dict[str, int | None] = {
            n: site.scenario.devices[group].phase for n, group in site.group_of.items()
        }
        for name, link in site.components(Link).items():
            self._phase |= dict.fromkeys(link.devices, self._phase[name])
        self.allowed_kw = inf  # the dimming signal; without a reading, the lowest one so far
        self._lowest_kw, self._highest_kw = inf, 0.0

    def observe(self, state: State) -> None:
        if self._rules.fuse_a or self._rules.is_dimmed:
            self._zones.observe(state)
            self.meter.observe(state)
            self._storage.begin_step()
        if self._rules.is_dimmed:
            kw = max(reading(state, f"{self._grid}.allowed_import_kw", self._lowest_kw), 0.0)
            self.allowed_kw, self._lowest_kw = kw, min(self._lowest_kw, kw)
            self._highest_kw = max(self._highest_kw, kw)

    def forecast(self, count: int) -> dict[str, Floats]:
        """The dimming signal for `count` steps, if it is not known in advance."""
        key, site = f"{self._grid}.allowed_import_kw", self._site
        if not self._rules.is_dimmed or not isnan(site.inputs[key][site.timeline.history]):
            return {}
        lasts = np.arange(count) * site.timeline.step_s < DIMMING_S
        return {key: np.where(lasts, self.allowed_kw, self._highest_kw).clip(max=LARGEST)[None]}

    @property
    def usable_kw(self) -> float:
        """The import to aim for at most under the dimming signal."""
        return self._usable * self.allowed_kw

    @property
    def total_kw(self) -> float:
        """The most that the fuse and the dimming signal leave to a balanced import."""
        return min(self.usable_kw, len(PHASES) * (self._rules.fuse_kw or inf))

    def _limits_kw(self) -> list[float]:
        return [self.usable_kw, *[self._usable * (self._rules.fuse_kw or inf)] * len(PHASES)]

    def are_kept(self, state: State, setpoints: Setpoints, import_kw: float) -> bool:
        """Whether the import stays within the limits under these set points."""
        if not (self._rules.fuse_a or self._rules.is_dimmed):
            return True
        return not any(map(gt, self.flows_kw(state, setpoints, import_kw), self._limits_kw()))

    def keep(
        self,
        state: State,
        own: Setpoints,
        later: Setpoints,
        urgent: Collection[str] = (),
        import_kw: float = nan,
    ) -> dict[str, float]:
        """The changes to `own` set points that keep the limits, as far as they can.

        Args:
            later: The set points that other controllers hold.
            urgent: The loads that are cut back last, after the batteries have discharged.
            import_kw: The step's expected mean import. By default it follows from the meter.
        """
        if not (self._rules.fuse_a or self._rules.is_dimmed):
            return {}
        if isfinite(self.meter.reading.kw) or isfinite(import_kw):
            return self._keep(state, own, later, urgent, import_kw)
        # With no meter, the cars leave room for the zones and the unknown load, but do not stop.
        zones = self._site.components(ThermalZone)
        zones_kw = sum(reading(state, f"{name}.power_kw", 0.0) for name in zones)
        unmetered_kw = zones_kw + MAX_RESERVE_SHARE * self.total_kw
        cuts = self._keep(state, own, later, urgent, nan, unmetered_kw)
        min_a = {f"{name}.current_a": car.min_current_a for name, car in self._loads.cars.items()}
        cuts = {point: max(cuts[point], min_a[point]) for point in min_a if point in cuts}
        return cuts | self._keep(state, {**own, **cuts}, later, urgent, nan)

    def _keep(
        self,
        state: State,
        own: Setpoints,
        later: Setpoints,
        urgent: Collection[str],
        import_kw: float,
        unmetered_kw: float = 0.0,
    ) -> dict[str, float]:
        flows_kw = self.flows_kw(state, {**own, **later}, import_kw, unmetered_kw=unmetered_kw)
        limits_kw = self._limits_kw()
        own = {point: value for point, value in own.items() if point not in later}
        loads = {name: self._load(name, state, own) for name in self._loads.names}
        batteries = [lever for name in self._batteries for lever in self._battery(name, state, own)]
        # An offer to a car that is not there yet goes first.
        idle = [n for n in self._loads.cars if not self._loads.draw(n, state, own).mean_kw]
        rank = {name: (name in urgent, name not in idle) for name in loads}
        ordered = sorted(loads, key=rank.__getitem__)
        changes: dict[str, float] = {}
        for lever in [lever for name in ordered if name in idle for lever in loads.pop(name)]:
            changes |= _move(lever, _needed_kw(lever, flows_kw, limits_kw, 1), flows_kw)
        for lever in batteries:
            if lever.kw > 0.0:
                changes |= _move(
                    lever, min(_needed_kw(lever, flows_kw, limits_kw, 1), lever.kw), flows_kw
                )
        first, last = (
            [lever for name in ordered if (name in urgent) == late for lever in loads.get(name, ())]
            for late in (False, True)
        )
        for lever in (*first, *batteries, *last):
            changes |= _move(lever, _needed_kw(lever, flows_kw, limits_kw, 1), flows_kw)
        self._storage.expect({**own, **changes, **later})
        limits_kw[0] = inf
        flows_kw = self.flows_kw(
            state, {**own, **later}, import_kw, peaks=False, unmetered_kw=unmetered_kw
        )
        for lever in self._sources(state, later):
            changes |= _move(lever, _needed_kw(lever, flows_kw, limits_kw, -1), flows_kw)
        return changes

    def flows_kw(
        self,
        state: State,
        setpoints: Setpoints,
        import_kw: float,
        peaks: bool = True,
        unmetered_kw: float = 0.0,
    ) -> list[float]:
        """The highest import within the step under these set points: in all, then on each phase.

        `unmetered_kw` is the load to assume while there is no meter.
        """
        loads, (meter_kw, phases_kw, is_corrected) = self._loads, self.meter.reading
        import_kw = nan if is_corrected else import_kw
        read: list[tuple[int | None, float]] = []  # what each device draws in the readings
        coming: list[tuple[int | None, float]] = []
        above_mean_kw = state.inferred.damped_kw if isinstance(state, Estimate) else 0.0
        for name in loads.names:
            draw, phase = loads.draw(name, state, setpoints), self._phase[name]
            read_phase, kw = phase, draw.peak_kw if peaks else draw.mean_kw
            if name in loads.cars:
                read_phase = self._car_phase(name, loads.active_phases(name, state))
                phase = self._car_phase(name, loads.phases(name, state, setpoints))
            read.append((read_phase, reading(state, f"{name}.power_kw", 0.0)))
            coming.append((phase, kw))
            above_mean_kw += kw - draw.mean_kw
        coming += [
            (self._phase[n], kw) for n, kw in self._zones.changes_kw(state, setpoints).items()
        ]
        for name in self._batteries:
            read.append((self._phase[name], -reading(state, f"{name}.power_kw", 0.0)))
            kw = self._storage.kw(name, state, setpoints)
            above_mean_kw += (lag_kw := self._storage.lag_kw(name, state, kw))
            coming.append((self._phase[name], kw + lag_kw))
        for name in self._site.components(Source):
            read.append((self._phase[name], -reading(state, f"{name}.power_kw", 0.0)))
            limit_kw = setpoints.get(f"{name}.limit_kw", inf)  # `min` ignores a second value of NaN
            coming.append((self._phase[name], -min(self._available_kw(name, state), limit_kw)))
        if isnan(meter_kw):
            meter_kw = sum(kw for _, kw in read) + unmetered_kw
        changes_kw = [
            sum(_share(phase, of) * kw for phase, kw in coming)
            - sum(_share(phase, of) * kw for phase, kw in read)
            for of in (0, *PHASES)
        ]
        metered_kw = meter_kw + changes_kw[0]
        flows_kw = [import_kw + above_mean_kw if isfinite(import_kw) else metered_kw]
        for n, read_kw in zip(PHASES, phases_kw, strict=True):
            unbalance_kw = read_kw + changes_kw[n] - metered_kw / 3
            if isnan(unbalance_kw):  # then all other devices are taken as balanced
                unbalance_kw = sum((_share(phase, n) - 1 / 3) * kw for phase, kw in coming)
            flows_kw.append(flows_kw[0] / 3 + unbalance_kw)
        return flows_kw

    def _car_phase(self, name: str, phases: float) -> int | None:
        return (self._phase[name] or 1) if phases == 1 else None

    def _available_kw(self, name: str, state: State) -> float:
        return reading(state, f"{name}.available_kw", reading(state, f"{name}.power_kw", 0.0))

    def _battery(self, name: str, state: State, own: Setpoints) -> list[Lever]:
        if isnan(own.get(point := f"{name}.setpoint_kw", nan)):
            return []
        kw, max_kw = self._storage.kw(name, state, own), self._storage.range_kw(name, state)[1]
        lag_kw = partial(self._storage.lag_kw, name, state)
        return [Lever(self._phase[name], kw, -max_kw, lambda kw: (point, -kw), lag_kw=lag_kw)]

    def _load(self, name: str, state: State, own: Setpoints) -> list[Lever]:
        """None if the load has no set point of this controller's, or would not follow it."""
        loads, phase = self._loads, self._phase[name]
        key = "current_a" if name in loads.cars else "run" if name in loads.jobs else "setpoint_kw"
        kw, point = loads.draw(name, state, own).peak_kw, f"{name}.{key}"
        if point not in own or (name in loads.jobs and loads.has_started(name, state)):
            return []
        if name in loads.jobs:
            return [Lever(phase, kw, 0.0, lambda _: (point, 0.0), min_on_kw=kw)]
        if name in loads.tanks:
            return [Lever(phase, kw, 0.0, lambda kw: (point, kw))]
        car, phases = loads.cars[name], loads.phases(name, state, own)
        kw_per_a, phase = car.power_kw(1.0, phases), self._car_phase(name, phases)
        return [
            Lever(phase, kw, 0.0, lambda kw: (point, kw / kw_per_a), car.min_current_a * kw_per_a)
        ]

    def _sources(self, state: State, later: Setpoints) -> list[Lever]:
        def lever(name: str, rated_kw: float) -> Lever:
            kw, point = -self._available_kw(name, state), f"{name}.limit_kw"
            return Lever(self._phase[name], kw, 0.0, lambda kw: (point, min(-kw, rated_kw)))

        sources = self._site.components(Source).items()
        return [lever(n, source.rated_kw) for n, source in sources if f"{n}.limit_kw" not in later]


def _needed_kw(lever: Lever, flows_kw: list[float], limits_kw: list[float], sign: int) -> float:
    """How far a lever must lower its draw (+1) or raise it (-1), for all that it can relieve."""
    needs_kw = [
        (sign * flow_kw - limit_kw) / share
        for of, (flow_kw, limit_kw) in enumerate(zip(flows_kw, limits_kw, strict=True))
        if (share := _share(lever.phase, of)) and sign * flow_kw > limit_kw * (1 + ROUNDING) + 1e-6
    ]
    return sign * min(max(needs_kw, default=0.0), max(sign * (lever.kw - lever.end_kw), 0.0))


def _move(lever: Lever, cut_kw: float, flows_kw: list[float]) -> dict[str, float]:
    if not cut_kw:
        return {}
    if 0.0 < lever.kw - cut_kw < lever.min_on_kw:
        cut_kw = lever.kw
    relief_kw = cut_kw + lever.lag_kw(lever.kw) - lever.lag_kw(lever.kw - cut_kw)
    lever.kw -= cut_kw
    for of in range(len(flows_kw)):
        flows_kw[of] -= _share(lever.phase, of) * relief_kw
    return dict([lever.command(lever.kw)])
