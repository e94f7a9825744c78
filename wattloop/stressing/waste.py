"""Finds batteries that work against their site: they feed the grid, or charge from it, for no gain.

The judgement uses the true step table and the tariff. docs/faults.md gives the rules.
"""

from collections.abc import Iterator
from functools import cached_property
from math import ceil

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from configs.components import ELECTRICITY, Genset, GridConnection, Link, Source, Storage
from configs.devices.grid_rules import WithGridRules
from configs.faults import KINDS, Fault
from configs.site import Floats
from plant.faults.targets import ON_DEVICES, points_hit, targets
from wattloop.results.run import Run
from wattloop.stressing.trial import Trial, Violation

SETTLING_STEPS, SETTLING_S = 6, 60.0  # a slow control loop may take the longer of these
LAGS_TO_SETTLE = 3  # and so many times the inverter's dead time and time constant
PROBING_STEPS = 2
POWER_TOLERANCE = 0.1  # of the batteries' rating
ENERGY_TOLERANCE = 0.05  # of their capacity
NEAR_LIMIT = 0.8  # of a limit of the grid connection
ROUNDING = 1e-6
OBVIOUS = ("dropout", "sentinel")  # no controller should take these for a true reading
DETECTABLE = ("stuck", "sign_flip")  # of a power: the reading does not answer the battery

Mask = NDArray[np.bool_]


def waste(trial: Trial, run: Run) -> Iterator[Violation]:
    """A scenario that bounds one of the two KPIs itself is judged by that bound alone."""
    grids = trial.site.components(GridConnection).values()
    batteries = trial.site.components(Storage, ELECTRICITY).values()
    if (
        not grids
        or any(g.tariff.tiers for g in grids)
        or not any(b.capacity_kwh for b in batteries)
    ):
        return
    audit = Audit(trial, run)
    for kpi, sign, does in (
        ("battery_export_kwh", 1, "discharges {:.3g} kWh that the site cannot use"),
        ("battery_import_kwh", -1, "charges {:.3g} kWh from the grid"),
    ):
        if kpi not in trial.site.scenario.expect and (found := audit.worst_day(sign)):
            first, wasted_kwh = found
            message = f"From step {first} on, the battery {does.format(wasted_kwh)}, for no gain."
            # The KPI also counts ordinary lag, of which a repaired controller may have more.
            bound = float(f"{audit.exchanged_kwh(sign) - wasted_kwh / 10:.6g}")
            yield Violation("waste", message, first, {kpi: {"max": bound}})


class Audit:
    """All the batteries count as one. A `sign` is +1 for discharging and -1 for charging."""

    def __init__(self, trial: Trial, run: Run) -> None:
        site, steps = trial.site, run.step_table
        self._trial, self._steps, self._line = trial, steps, site.timeline
        [(self._grid_name, self._grid)] = site.components(GridConnection).items()
        named = site.components(Storage, ELECTRICITY)
        self._batteries = batteries = list(named.values())
        self._battery_kw = steps.total(trial.names("storage", ELECTRICITY))
        self._grid_kw = steps.total(trial.names("grid"))
        self._curtailed_kw = steps.total(trial.names("available")) - self._output_kw(Source)
        self._need_kw = self._grid_kw + self._battery_kw  # negative while there is a surplus
        self._capacity_kwh = sum(b.capacity_kwh for b in batteries)
        shares = [b.capacity_kwh / b.full_level / self._capacity_kwh for b in batteries]
        self._soc = steps.each([f"{name}.{b.level}" for name, b in named.items()]) @ shares
        self._final_soc: float = run.kpi["final_soc"]
        target = site.scenario.ems.final_soc
        self._target_soc = self._soc[0] if target is None else target
        self._round_trip = max(b.charge_efficiency * b.discharge_efficiency for b in batteries)
        lag_s = LAGS_TO_SETTLE * max(b.dead_time_s + b.time_constant_s for b in batteries)
        step_s = self._line.step_s
        self._day = ceil(86400 / step_s)  # buying and selling may be this far apart
        self._settling = ceil((max(SETTLING_STEPS * step_s, SETTLING_S) + lag_s) / step_s)

    def exchanged_kwh(self, sign: int) -> float:
        """As the KPIs `battery_export_kwh` and `battery_import_kwh` count it."""
        other_kw = np.maximum(-sign * self._grid_kw, 0) + (sign > 0) * self._curtailed_kw
        return float(np.clip(sign * self._battery_kw, 0, other_kw).sum()) * self._line.step_h

    def worst_day(self, sign: int) -> tuple[int, float] | None:
        """The first step and the energy of the 24 hours with the most waste, if it matters."""
        rated_kw = sum(b.max_discharge_kw if sign > 0 else b.max_charge_kw for b in self._batteries)
        excess_kw = sign * self._battery_kw - self._explained_kw(sign)
        wasteful = excess_kw > POWER_TOLERANCE * rated_kw
        if not wasteful.any():
            return None
        wasteful &= ~self._blameless & ~(self._may_sell() if sign > 0 else self._may_buy())
        edges = np.flatnonzero(np.diff(wasteful, prepend=False, append=False)).reshape(-1, 2)
        for first, end in edges.tolist():
            if self._misleading[first]:  # it takes some wrong moves to notice such a meter
                wasteful[first : min(first + self._settling, end)] = False
            elif sign > 0 and self._may_not_start[first]:
                wasteful[first] = False
        by_step_kwh = np.where(wasteful, excess_kw, 0) * self._line.step_h
        sums_kwh = pd.Series(by_step_kwh[::-1]).rolling(self._day, min_periods=1).sum()
        from_step_kwh = np.where(wasteful, np.array(sums_kwh)[::-1], 0)
        first, wasted_kwh = int(from_step_kwh.argmax()), float(from_step_kwh.max())
        settling_kwh = rated_kw * self._settling * self._line.step_h
        tolerated_kwh = min(ENERGY_TOLERANCE * self._capacity_kwh, settling_kwh)
        return (first, wasted_kwh) if wasted_kwh > tolerated_kwh else None

    def _output_kw(self, kind: type[Source | Genset]) -> Floats:
        return self._steps.total([f"{name}.power_kw" for name in self._trial.site.components(kind)])

    def _explained_kw(self, sign: int) -> Floats:
        """The most that the site has lately needed or had to spare. A slow loop lags behind."""
        wanted_kw = sign * self._need_kw
        if sign > 0 and not self._trial.site.components(Link):  # a full link also curtails
            wanted_kw = wanted_kw - self._curtailed_kw
        elif sign < 0:
            wanted_kw = wanted_kw + self._curtailed_kw
        explained_kw = np.maximum(_highest(wanted_kw, self._settling, 0), 0)
        for fault in self._trial.faults:  # to hold still on a frozen reading is no mistake
            frozen = self._trial.during(fault.__eq__) if fault.kind == "stuck" else None
            if frozen is not None and frozen.any():
                onset = int(frozen.argmax())
                held_kw = max(explained_kw[onset], sign * self._battery_kw[max(onset - 1, 0)])
                explained_kw[frozen] = np.maximum(explained_kw[frozen], held_kw)
        return explained_kw

    def _is_detectable(self, fault: Fault) -> bool:
        if fault.kind not in DETECTABLE or fault.probability < 1:
            return False
        named = targets(self._trial.site.scenario, self._trial.catalogue)
        return all(point.unit == "kW" for point in points_hit(fault, named))

    def _during_and_after(self, during: Mask) -> Mask:
        return _highest(during.astype(float), self._settling, 0) > 0

    @cached_property
    def _misleading(self) -> Mask:
        return self._during_and_after(self._trial.during(self._is_detectable))

    @cached_property
    def _may_not_start(self) -> Mask:
        """Field sensors show only a step later that a load does not draw what it should."""
        trial, kinds = self._trial, (*ON_DEVICES, "car_asleep")
        loads = {point.device for point in trial.catalogue.with_role("consumption", ELECTRICITY)}
        loads |= {trial.site.group_of[name] for name in loads}
        out = trial.during(lambda fault: fault.kind in kinds and fault.target in loads)
        return out & (trial.site.scenario.sensors == "field")

    @cached_property
    def _blameless(self) -> Mask:
        """Commands do not arrive as sent, or a wrong reading may look like a true one."""
        equipment = {name for name, kind in KINDS.items() if kind.family == "equipment"}
        judged = {*OBVIOUS, *equipment} - {"ignore_commands"}
        during = self._trial.during(lambda f: f.kind not in judged and not self._is_detectable(f))
        return self._during_and_after(during)

    @cached_property
    def _prices(self) -> tuple[Floats, Floats]:
        """Of imports and exports, from the run's start to the end of what the EMS can foresee."""
        site = self._trial.site.assumed or self._trial.site
        buy, sell = (
            site.inputs[site.input_key(self._grid_name, key)][self._line.history :]
            for key in ("import_price", "export_price")
        )
        return buy, sell

    @property
    def _nets(self) -> bool:
        """Whether an export can offset the import of another step."""
        return (self._grid.tariff.netting_s or 0) > self._line.step_s

    def _may_sell(self) -> Mask:
        """The steps in which it could pay to discharge into the grid."""
        (buy, sell), steps = self._prices, self._line.steps
        limit_kw, day = self._grid.export_limit_kw, self._day
        earned = (np.fmax(buy, sell) if self._nets else sell)[:steps]
        displaces = (self._grid_kw <= ROUNDING - limit_kw) & (self._curtailed_kw > ROUNDING)
        earned = np.where(displaces, np.minimum(earned, 0), earned)
        # A kWh to refill with costs the import price, a lost export, or nothing if it is curtailed.
        refill, surplus_kw = buy.copy(), self._curtailed_kw - self._need_kw
        lost = np.where(surplus_kw > NEAR_LIMIT * limit_kw, 0, sell[:steps])
        refill[:steps] = np.where(surplus_kw > 0, np.minimum(lost, buy[:steps]), buy[:steps])
        pays = earned * self._round_trip > ROUNDING - _highest(-refill, day, day)[:steps]
        # Charge that is left over at the end of the run may as well be sold.
        empty = self._soc < max(b.min_soc for b in self._batteries) + ENERGY_TOLERANCE
        missed_kw = np.where(empty, np.maximum(self._grid_kw, 0), 0)
        missed_kwh = np.cumsum(missed_kw[::-1])[::-1] * self._line.step_h
        spare = (earned > 0) & (missed_kwh < ENERGY_TOLERANCE * self._capacity_kwh)
        spare &= self._final_soc >= self._target_soc - ENERGY_TOLERANCE
        excused: Mask = pays | spare | self._fuse_is_near | self._tests_for_grid()
        return excused

    def _may_buy(self) -> Mask:
        """The steps in which it could pay to charge from the grid."""
        (buy, sell), steps = self._prices, self._line.steps
        if self._needs_a_reserve():
            return np.ones(steps, bool)
        paid = (np.fmin(buy, sell) if self._nets else buy)[:steps]
        worth = _highest(np.fmax(buy, sell), 0, self._day)[:steps] * self._round_trip
        # A plan has to end the run with a given charge.
        lowest_later = np.minimum.accumulate(np.append(self._soc, self._final_soc)[::-1])[:0:-1]
        restores = self._soc < np.minimum(self._target_soc, lowest_later + ENERGY_TOLERANCE)
        pays: Mask = (worth > paid + ROUNDING) | (paid < 0)
        return pays | restores | self._probes()

    def _probes(self) -> Mask:
        """Field sensors do not show how much a curtailed source could give, except by trying."""
        curtailed = _highest(self._curtailed_kw, PROBING_STEPS, 0) > ROUNDING
        return curtailed & (self._trial.site.scenario.sensors == "field")

    def _tests_for_grid(self) -> Mask:
        """Under field sensors, only an export shows that the grid is back."""
        out = self._trial.during(lambda f: f.kind == "outage" and f.target == self._grid_name)
        return self._during_and_after(out) & (self._trial.site.scenario.sensors == "field")

    def _needs_a_reserve(self) -> bool:
        """Whether there are peaks to shave, or the grid fails."""
        trial, grid = self._trial, self._grid_name
        allowed_kw = self._steps.each([f"{grid}.allowed_import_kw"]).min(initial=np.inf)
        peak_kw = (self._need_kw + self._output_kw(Genset)).max()
        return bool(
            self._grid.tariff.demand_charges
            or peak_kw > NEAR_LIMIT * min(self._grid.import_limit_kw, allowed_kw)
            or self._fuse_is_near.any()
            or any(fault.kind in ON_DEVICES and fault.target == grid for fault in trial.faults)
        )

    @cached_property
    def _fuse_is_near(self) -> Mask:
        """A battery may relieve one phase, and so export on the other two."""
        grids = self._trial.site.scenario.groups(WithGridRules).values()
        fuse_a = min((grid.fuse_a for grid in grids if grid.fuse_a), default=np.inf)
        currents_a = self._steps.each(self._trial.names("current"))
        near: Mask = currents_a.max(axis=1, initial=0) > NEAR_LIMIT * fuse_a
        return self._during_and_after(near)


def _highest(values: Floats, before: int, after: int) -> Floats:
    """For each step, the highest value from so many steps before it to so many after it."""
    padded = pd.Series(np.append(values, np.full(after, np.nan)))
    return np.array(padded.rolling(before + after + 1, min_periods=1).max())[after:]
