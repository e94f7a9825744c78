"""The building blocks of the components' models: variables, rows, buses, costs and slacks."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from configs.components import ELECTRICITY, Bus, Component, Link
from configs.devices.grid_rules import grid_rules
from configs.site import Floats
from ems.optimizer.milp.constraints import Complementarity, Constraint, Switch
from ems.optimizer.milp.program import NO_COLUMN, Program, Term, Values
from ems.optimizer.prices import highest_price
from ems.optimizer.problem import Indices, Problem

C = TypeVar("C", bound=Component)

# The objective counts in kWh at the site's highest price.
# If a plan cannot meet every requirement, it violates those with the lowest penalty first.
PENALTIES = {
    "reserve_kwh": 3e1,  # for each hour
    "final_kwh": 1e2,
    "claim_kwh": 1e3,
    "discomfort_kh": 3e3,
    "shortfall_kwh": 1e4,
    "unserved_heat_kwh": 3e4,
    "overload_kwh": 4.5e4,
    "excess_kwh": 4.5e4,  # both together are below the next: no plan sheds demand to keep them
    "unserved_kwh": 1e5,
}
TIE_BREAK = 1e-6  # too small to outweigh a real difference in price
POSTPONING = 50  # in tie-breaks: the most that a kWh gains by flowing later
CYCLING = 2 * POSTPONING + 1  # a kWh through storage postpones two flows, and must not gain by it
SCALE = 1e3  # of the objective, which lifts a tie-break well above the solver's tolerance


@dataclass(frozen=True)
class Slack:
    """Variables that measure how far the plan violates a soft requirement."""

    kind: str  # one of PENALTIES
    columns: Indices
    weights: Floats  # turn the columns into the kind's unit
    message: str  # the warning, with {} for the amount
    certain: NDArray[np.bool_]  # whether the period is in every scenario; only those cause warnings


@dataclass(frozen=True)
class OnOffLoad:
    """A load that draws nothing unless it is in one of its `states`."""

    power: Indices
    states: list[tuple[list[Term], Floats]]  # terms that add up to 1 in it, and its lowest power


class BusRows:
    """A bus's power balance: its flows add up to zero in each period. Positive feeds the bus."""

    def __init__(self, program: Program, count: int) -> None:
        self._program = program
        self._rows = program.rows(count, 0.0, 0.0)
        self.max_fed_kw, self.max_drawn_kw = np.zeros(count), np.zeros(count)  # net, so far
        self.fixed_kw = np.zeros(count)  # the net demand that no variable changes
        self.terms: list[Term] = []

    def feed(self, columns: Indices, factor: Values = 1.0) -> None:
        self.relieve(columns, factor)
        max_kw = self.max_fed_kw if np.max(factor) > 0 else self.max_drawn_kw
        max_kw += np.abs(factor) * self._program.upper[columns]

    def demand(self, power_kw: Floats) -> None:
        self._program.row_lower[self._rows] += power_kw
        self._program.row_upper[self._rows] += power_kw
        self.max_drawn_kw += power_kw
        self.max_fed_kw -= power_kw
        self.fixed_kw += power_kw

    def relieve(self, columns: Indices, factor: Values) -> None:
        """A last resort, such as shedding or dumping, which never adds to another flow."""
        self.terms.append((factor, columns))
        self._program.extend(self._rows, (factor, columns))


class OnPhase(BusRows):
    """The building's bus for a device on one phase, whose flows also enter that phase's sum."""

    def __init__(self, building: BusRows, phase: BusRows) -> None:
        self._both = building, phase
        self.max_fed_kw, self.max_drawn_kw = building.max_fed_kw, building.max_drawn_kw

    def feed(self, columns: Indices, factor: Values = 1.0) -> None:
        for bus in self._both:
            bus.feed(columns, factor)

    def demand(self, power_kw: Floats) -> None:
        for bus in self._both:
            bus.demand(power_kw)

    def relieve(self, columns: Indices, factor: Values) -> None:
        for bus in self._both:
            bus.relieve(columns, factor)


class Model:
    """A problem's program as it is being built. Variables and rows come one for each period."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.site, self.periods = problem, problem.site, problem.periods
        self.program = Program()
        self.count = len(self.periods)
        self.constraints: list[Constraint] = []
        self.slacks: list[Slack] = []
        self.warnings: list[str] = []
        self.setpoints: dict[str, Callable[[Floats], Floats]] = {}  # read from the solution
        self.steadied: dict[str, tuple[int, int]] = {}  # the columns of each one's rise and fall
        self.powers: list[list[Term]] = []  # smoothed over time, where that costs nothing
        self.flows = defaultdict[str, list[Indices]](list)  # by role, for other constraints
        self.levels: dict[str, Indices] = {}  # each store's energy at the end of each period
        self.buses = defaultdict[Bus, BusRows](lambda: BusRows(self.program, self.count))
        self.inlets = defaultdict[Bus, BusRows](self.buses.default_factory)  # of the tanks
        self.phases = defaultdict[int, BusRows](self.buses.default_factory)  # only with a fuse
        # How far loads rise above their mean within a period, by their phase; None is balanced.
        self.peaks = defaultdict[int | None, list[Term]](list)
        self.on_off_loads: list[OnOffLoad] = []
        self._has_fuse = bool(grid_rules(self.site.scenario)[1].fuse_a)
        self.export_room_kw: Callable[[Floats], Values] = lambda x: 0.0  # the grid sets it
        self.last_rows: list[Callable[[], None]] = []  # added once the buses are complete
        self.per_money = SCALE / highest_price(problem)
        self.fixed_cost = 0.0
        self._bills: list[Term] = []
        self._weight_h = self.periods.hours * self.periods.probability
        if problem.day_weights is not None:
            self._weight_h = self._weight_h * problem.day_weights
        links = self.site.components(Link)
        self._behind = {name: link for link in links for name in links[link].devices}

    def add(self, builder: Callable[["Model", str, C], None], name: str, component: C) -> None:
        """Add one device's component. Sizing overrides this, to learn what belongs to it."""
        builder(self, name, component)

    def bus(self, device: str, bus: Bus = ELECTRICITY) -> BusRows:
        """The balance of a device's bus. Electricity is the building's, or that behind its link."""
        if bus != ELECTRICITY:
            return self.buses[bus]
        link = self._behind.get(device)
        return (
            self.buses[Bus("electricity", link)] if link else self.on_phase(self.phase_of(device))
        )

    def phase_of(self, device: str) -> int | None:
        return self.site.scenario.devices[self.site.group_of[device]].phase

    def on_phase(self, phase: int | None) -> BusRows:
        """The building's electricity, for a flow on one phase or balanced over all three."""
        building = self.buses[ELECTRICITY]
        return OnPhase(building, self.phases[phase]) if phase and self._has_fuse else building

    def draw(self, device: str, bus: Bus, columns: Indices, factor: Values = 1.0) -> None:
        """Take `factor` × these columns from a bus, or pay for them if the bus is a fuel."""
        if bus.kind == "fuel":
            self.pay(columns, factor * self.site.scenario.fuel_price(bus))
        else:
            self.bus(device, bus).feed(columns, -factor)

    def variable(self, upper: Values = inf, lower: Values = 0.0) -> Indices:
        return self.program.columns(self.count, lower, upper)

    def switch(self) -> tuple[Indices, Indices]:
        """Variables `off` and `on`, of which one is 1 and the other 0."""
        off, on = self.variable(1.0), self.variable(1.0)
        self.equal(1.0, (1.0, off), (1.0, on))
        self.constraints.append(Switch(off, on))
        return off, on

    def before(self, columns: Indices) -> Indices:
        """The same variable one period earlier. In the first period `at_start` stands in."""
        previous = self.periods.previous
        return np.where(previous < 0, NO_COLUMN, columns[previous])

    def at_start(self, value: Values) -> Floats:
        return np.where(self.periods.previous < 0, value, 0.0)

    def equal(self, value: Values, *terms: Term) -> Indices:
        return self.program.rows(self.count, value, value, *terms)

    def at_most(self, value: Values, *terms: Term) -> Indices:
        return self.program.rows(self.count, -inf, value, *terms)

    def complementary(self, *columns: Indices) -> None:
        """Require at least one of these bounded variables to be zero in each period."""
        self.constraints.append(Complementarity(*columns))

    def one_way(self, first: Indices, second: Indices) -> None:
        """Make two flows exclude each other. In the relaxation they may time-share a period."""
        self.complementary(first, second)
        maximum = [self.program.upper[columns] for columns in (first, second)]
        both = np.flatnonzero(np.minimum(*maximum) > 1e-4)
        shares = (1.0, first[both]), (maximum[0][both] / maximum[1][both], second[both])
        self.program.rows(len(both), -inf, maximum[0][both], *shares)

    def upper_bound(self, terms: list[Term]) -> Floats:
        """The highest value in each period of terms whose factors are not negative."""
        return sum((f * self.program.upper[columns] for f, columns in terms), np.zeros(self.count))

    def split(
        self,
        terms: list[Term],
        at: Values,
        lowest: Values,
        highest: Floats,
        when: NDArray[np.bool_],
        exact: bool,
    ) -> tuple[Indices, Indices]:
        """How far a sum of terms is above `at`, and how far below, in the periods `when`.

        The sum lies between `lowest` and `highest`. Unless the split is `exact`, both parts can
        be too large by the same amount, so they must have a cost.
        """
        above = self.variable(np.where(when, np.maximum(highest - at, 0.0), 0.0))
        below = self.variable(np.where(when, np.maximum(at - lowest, 0.0), 0.0))
        rows = self.equal(at, *terms, (-1.0, above), (1.0, below))
        self.program.row_lower[rows[~when]], self.program.row_upper[rows[~when]] = -inf, inf
        if exact:
            self.one_way(above, below)
        return above, below

    def pay(self, columns: Indices, price_per_h: Values) -> None:
        self._bills.append((price_per_h * self._weight_h, columns))
        self.program.cost[columns] += self.per_money * self._bills[-1][0]

    def cost(self, x: Floats) -> float:
        return self.fixed_cost + sum(float((price * x[at]).sum()) for price, at in self._bills)

    def avoid(self, columns: Indices, weight: float = 1.0) -> None:
        """Among equally cheap plans, prefer less of this."""
        self.program.cost[columns] += SCALE * TIE_BREAK * weight * self._weight_h

    def break_ties(self, columns: Indices, weights: Values) -> None:
        """The same for columns that do not come one for each period."""
        self.program.cost[columns] += SCALE * TIE_BREAK * weights

    @property
    def postpones(self) -> bool:
        """Whether this is a receding-horizon plan, in which `postpone` has an effect."""
        return len(self.periods.last) > 1 or not self.problem.effort.polish

    def postpone(self, columns: Indices) -> None:
        """In a receding-horizon plan, prefer to do this later, when it may prove unnecessary.

        Successive plans then break their ties alike, so that set points do not oscillate.
        """
        costs = SCALE * TIE_BREAK * POSTPONING * self._weight_h / (1.0 + self.periods.begin_h)
        if len(self.periods.last) > 1:
            self.program.cost[columns[0]] += costs[0]
        elif self.postpones:
            self.program.cost[columns] += costs

    def hold_steady(self, device: str, power: list[Term]) -> None:
        """Give a price to moving a device from its present power, so that plans do not jitter."""
        if steady := self.problem.steady.get(device):
            rise, fall = self.program.columns(1), self.program.columns(1)
            first = [(np.ravel(factor)[:1], columns[:1]) for factor, columns in power]
            self.steadied[device] = rise.item(), fall.item()
            self.program.rows(1, steady.kw, steady.kw, *first, (-1.0, rise), (1.0, fall))
            self.program.cost[[*rise, *fall]] = SCALE * steady.min_gain * self.periods.hours[0]

    def penalise(
        self, kind: str, columns: Indices, when: Indices, factor: Values, message: str
    ) -> None:
        """Penalise `factor` × these columns of the periods `when`, and warn if they are used.

        Early violations cost a little more, because the plant serves demand as soon as it can.
        """
        probability, days = self.periods.probability[when], self.periods.begin_h[when] / 24
        self.slacks.append(Slack(kind, columns, factor * probability, message, probability == 1.0))
        if kind not in self.problem.allowed_violation:
            penalty = SCALE * PENALTIES[kind] * (1.0 + 0.01 / (1.0 + days))
            self.program.cost[columns] += penalty * factor * probability

    def energy_slack(self, kind: str, max_kw: Values, message: str) -> Indices:
        columns = self.variable(max_kw)
        self.penalise(kind, columns, np.arange(self.count), self.periods.hours, message)
        return columns

    def command(
        self, point: str, power: list[Term], read: Callable[[Floats], Floats], smooth: bool = True
    ) -> None:
        """Read `point` from the solution, or fix `power` if another controller holds the point."""
        if point not in self.problem.claimed:
            self.setpoints[point] = read
            self.powers += [power] if smooth else []
            return
        over, under = (self.energy_slack("claim_kwh", inf, "") for _ in range(2))
        self.equal(self.problem.claimed[point], *power, (-1.0, over), (1.0, under))

    def allow_violations(self) -> None:
        """Where the problem allows some violation, penalise only the excess over that amount."""
        for kind, amount in self.problem.allowed_violation.items():
            excess = self.program.columns(1)
            self.program.cost[excess] = SCALE * PENALTIES[kind]
            terms = [(b.weights[None], b.columns[None]) for b in self.slacks if b.kind == kind]
            self.program.rows(1, -inf, amount, (-1.0, excess), *terms)
