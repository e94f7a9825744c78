"""The input and the output of every solver."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from configs.components import ELECTRICITY, Genset, GridConnection, Storage, ThermalZone
from configs.flexible import FLEXIBLE_KINDS, HotWater, Job, Vehicle
from configs.physics.meter import Meter
from configs.site import Floats, Site

Indices = NDArray[np.int64]
Status = Literal["optimal", "feasible"]

NOTICEABLE_KW = 1e-4
FLEXIBLE_GAP = 1e-4  # with flexible loads, proving the last hundredth of a percent takes longest


@dataclass(frozen=True)
class Periods:
    """The time periods that a plan has one decision for, each a whole number of steps.

    They form a two-stage scenario tree: a shared first period, then a chain for each scenario.
    """

    first: Indices  # the step at which each begins
    steps: Indices
    step_h: float
    previous: Indices  # the period before; -1 at the start
    probability: Floats

    @classmethod
    def tree(cls, edges: Indices, step_h: float, scenarios: int = 1) -> Self:
        """The periods between `edges`: the first one, and then the rest for each scenario."""
        rest = len(edges) - 2
        position = np.concatenate([[0], np.tile(np.arange(1, rest + 1), scenarios)])
        previous = np.where(position == 1, 0, np.arange(len(position)) - 1)
        probability = np.where(position == 0, 1.0, 1 / scenarios)
        return cls(edges[position], np.diff(edges)[position], step_h, previous, probability)

    def __len__(self) -> int:
        return len(self.first)

    @cached_property
    def hours(self) -> Floats:
        return np.asarray(self.steps * self.step_h, np.float64)

    @cached_property
    def begin_h(self) -> Floats:
        """From the plan's start."""
        begin_h: Floats = (self.first - self.first[0]) * self.step_h
        return begin_h

    @cached_property
    def last(self) -> Indices:
        """The periods with which the plan ends."""
        return np.flatnonzero(self.first == self.first[-1])

    def means(self, scenarios: Floats) -> Floats:
        """Each period's mean, from one row of steps for each scenario."""
        count = self.last[0] + 1
        sums = np.add.reduceat(scenarios, self.first[:count] - self.first[0], axis=1)
        rest = np.broadcast_to(sums[: len(self.last), 1:], (len(self.last), count - 1))
        means: Floats = np.concatenate([sums[:1, 0], rest.ravel()]) / self.steps
        return means

    def within(self, hours: float) -> Iterator[tuple[Indices, Indices]]:
        """Pairs each period with itself, and with those that began less than `hours` before it."""
        later = earlier = np.arange(len(self))
        while len(later):
            yield later, earlier
            earlier = self.previous[earlier]
            near = (earlier >= 0) & (self.begin_h[later] - self.begin_h[earlier] < hours - 1e-9)
            later, earlier = later[near], earlier[near]


@dataclass(frozen=True)
class Effort:
    """The solver's limits."""

    gap: float = 1e-6  # the relative optimality gap at which to stop
    nodes: int = 2000  # of branch and bound
    seconds: float = inf  # only in real time, because a run in lockstep must repeat exactly
    integer_h: float = inf  # later periods only look ahead, so their integers are relaxed
    polish: bool = True  # whether to refine the curves, and smooth the powers
    predict_cycles: bool = True  # whether the forecast is exact enough to predict on/off cycles
    first_only: bool = False  # whether the set points of the first period are all that is wanted
    prove: bool = True  # whether a long plan is searched as a whole, and not just window by window


class Steady(NamedTuple):
    kw: float
    min_gain: float  # for each kWh of a change, as a share of the highest price


@dataclass(frozen=True)
class Problem:
    """A site, its present state, and its forecast."""

    site: Site
    periods: Periods
    inputs: Mapping[str, Floats]
    """Keyed as the site's, with a value for each period. A zone that another controller runs
    has its expected `<name>.power_kw` here too."""
    start: Mapping[str, float]
    """Keyed as `initial_state` is."""
    final: Mapping[str, float]
    """Likewise: the minimum charge to leave in storage, and the maximum to leave undelivered."""
    claimed: Mapping[str, float] = field(default_factory=dict)
    """The set points that other controllers hold."""
    allowed_violation: Mapping[str, float] = field(default_factory=dict)
    """How much unserved demand, shortfall and discomfort go without a penalty."""
    lowest: Mapping[str, float] = field(default_factory=dict)
    """Keyed as `start`: the mean temperature to keep in a hot water tank, if not the usual one."""
    steady: Mapping[str, Steady] = field(default_factory=dict)
    """By device, the powers that the first period should leave only for a clear gain."""
    ready_early_s: float = 0.0
    """How long before it leaves a car should have its target, where that is possible."""
    comfort_early: bool = False
    """Whether a zone should reach a narrower band one step ahead, where that is possible."""
    reserve_kwh: float = 0.0
    """What each battery should hold after the first period, if that costs next to nothing."""
    metered: Meter | None = None
    """The month's bill so far. By default, nothing has been billed yet."""
    min_losses: bool = False
    """Whether even an island assumes the lowest inverter losses, for a bound on its cost."""
    day_weights: Floats | None = None
    """For typical days: how much each period's costs count, with a mean of 1. Every store then
    ends each day as it began, so that no energy moves from a rare day to a common one."""
    effort: Effort = Effort()
    bases: dict[tuple[int, int], Any] = field(default_factory=dict)
    """The simplex bases of earlier problems, by their shape, for a warm start."""

    @classmethod
    def whole_run(cls, site: Site) -> Self:
        """From the first step to the last, with perfect foresight."""
        timeline = site.timeline
        periods = Periods.tree(np.arange(timeline.steps + 1), timeline.step_h)
        inputs = {key: values[timeline.run] for key, values in site.inputs.items()}
        effort = Effort(FLEXIBLE_GAP) if any(map(site.components, FLEXIBLE_KINDS)) else Effort()
        return cls(site, periods, inputs, initial_state(site), final_state(site), effort=effort)

    def input(self, device: str, setting: str) -> Floats:
        return self.inputs[self.site.input_key(device, setting)]

    @property
    def grid(self) -> str:
        """The grid's name, or an empty text on an island."""
        return next(iter(self.site.components(GridConnection)), "")

    @cached_property
    def meter(self) -> Meter:
        """The state of the bill when the plan begins."""
        grid = self.site.components(GridConnection).get(self.grid, GridConnection())
        return self.metered or Meter(grid.tariff, self.site.timeline, int(self.periods.first[0]))

    def month_shares(self) -> Floats:
        """For each period, the share that this plan covers of the rest of its billing month.

        A higher peak serves until the month or the run ends. A plan that covers a tenth of that
        time sees about a tenth of the gain, so it is charged a tenth of the price. Likewise, it
        gets a tenth of the kWh that are left in a tier.
        """
        timeline, periods = self.site.timeline, self.periods
        plan_end = int(periods.first[-1] + periods.steps[-1])
        run_end = -(-plan_end // timeline.steps) * timeline.steps  # an endless run repeats
        month = self.meter.calendar.month(int(periods.first[-1])).steps
        in_last_month = periods.first >= month.start
        first = periods.first[in_last_month].min()
        run_end = run_end if timeline.rolling_from is None else month.stop
        share = min((plan_end - first) / (min(month.stop, run_end) - first), 1.0)
        return np.where(in_last_month, share, 1.0)


@dataclass(frozen=True)
class Schedule:
    """A solver's result."""

    setpoints: Mapping[str, Floats]
    """By point name, with a value for each period. NaN leaves a device to its default."""
    cost: float
    status: Status
    """`optimal` only if it is proven that no plan is cheaper."""
    warnings: tuple[str, ...] = ()
    gap: float | None = None
    """How much cheaper a plan could be at most, if that is known."""
    import_kw: Floats | None = None
    """What the grid supplies in each period, if there is one."""
    stored_kwh: Mapping[str, Floats] = field(default_factory=dict)
    """What each store holds at the end of each period, if the solver tells."""
    export_kw: Floats | None = None
    """What the grid takes in each period, if the solver tells."""
    steady_kw: Mapping[str, float] = field(default_factory=dict)
    """What the devices of `Problem.steady` draw in the first period."""

    def trades(self, period: int) -> tuple[bool, bool]:
        """Whether the plan may import in a period, and whether it may export."""
        imports, exports = (
            kw is None or kw.item(period) > NOTICEABLE_KW for kw in (self.import_kw, self.export_kw)
        )
        return imports, exports


class SolverFailed(Exception):
    """The solver has no plan at all. Its message says why."""


def subject(warning: str) -> str:
    """A warning without its figures, to recognise repeats."""
    return warning.partition(":")[0]


def initial_state(site: Site) -> dict[str, float]:
    """The state that a plan starts from, as it is before the first step."""
    state = {f"{name}.{variable.key}": variable.initial for name, variable in site.state_variables}
    state |= {f"{name}.running": False for name in site.components(ThermalZone)}
    for name in site.components(Genset):
        state[f"{name}.switched_h"] = inf  # since it last started or stopped
        state[f"{name}.warmed_h"] = 0.0  # of its start delay
    start_s = site.timeline.start_s
    for name, job in site.components(Job).items():
        state[f"{name}.remaining_s"] = job.remaining_at_start_s(start_s)
    for name, car in site.components(Vehicle).items():
        state |= {f"{name}.{key}": 0.0 for key in ("leaves_s", "target_soc", "charging_phases")}
        if window := car.calendar.at(start_s):
            session = car.sessions[window.rule]
            state[f"{name}.leaves_s"], state[f"{name}.target_soc"] = (
                window.end_s,
                session.target_soc,
            )
            state[f"{name}.soc"] = (
                session.arrive_soc if car.initial_soc is None else car.initial_soc
            )
    return state


def final_state(site: Site) -> dict[str, float]:
    """Storage ends as full as it began, unless `ems.final_soc` says otherwise of batteries.

    What is still to be delivered at the end, such as a shiftable load's energy, is left open.
    """
    final = {f"{name}.{v.key}": v.high for name, v in site.state_variables if v.worth < 0}
    final |= {f"{name}.soc": 0.0 for name in site.components(Vehicle)}
    final |= {f"{n}.mean_temperature_c": t.initial_c for n, t in site.components(HotWater).items()}
    given = site.scenario.ems.final_soc
    for name, storage in site.components(Storage).items():
        final[f"{name}.soc"] = min(storage.initial_soc, storage.max_soc)
        if given is not None and storage.bus == ELECTRICITY:
            final[f"{name}.soc"] = given
    return final
