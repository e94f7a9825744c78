"""The grid meter's readings, checked against each other and against the devices' powers."""

from math import inf, isfinite, isnan, nan
from typing import NamedTuple

from configs.components import ELECTRICITY, Genset, Source, Storage
from configs.devices.grid_rules import PHASES, grid_rules
from configs.site import Site
from ems.dispatch.services import ServiceLoads, reading
from ems.field.loads import LoadSplit
from ems.field.meter_check import VISIBLE_KW
from protocols.state import State

MISMATCH = 0.2  # the share by which reactive power may set currents apart from the meter's power
CLEAR_KW = 2.0  # readings that differ by this much contradict each other


class MeterReading(NamedTuple):
    kw: float
    phases_kw: list[float]  # NaN if the currents do not add up to the power
    is_corrected: bool  # whether `kw` differs from the power as it was read


class GridMeter:
    """Call `observe` once in each step. Where readings disagree, the higher import is assumed."""

    def __init__(self, site: Site) -> None:
        self._grid, self._rules = grid_rules(site.scenario)
        feeding = *site.components(Storage, ELECTRICITY), *site.components(Source)
        self._draws = dict.fromkeys(ServiceLoads(site).names, 1) | dict.fromkeys(feeding, -1)
        self._is_frozen = self._is_reversed = False
        self._last_kw = nan, nan  # the meter's power, and that of its currents
        # The most that the site can feed in beyond its measured sources and batteries.
        self._unseen_kw = CLEAR_KW + sum(g.rated_kw for g in site.components(Genset).values())
        if site.scenario.sensors != "field" or LoadSplit(site, ELECTRICITY).can_generate:
            self._unseen_kw = inf
        self.reading = MeterReading(nan, [nan] * len(PHASES), False)

    def observe(self, state: State) -> None:
        kw = read_kw = reading(state, f"{self._grid}.power_kw")
        sum_kw = sum(phases_kw := self.phases_kw(state))
        if kw != self._last_kw[0]:
            self._is_frozen, self._last_kw = False, (kw, sum_kw)
        elif (moved_kw := abs(sum_kw - self._last_kw[1])) > VISIBLE_KW:
            self._is_frozen |= moved_kw > CLEAR_KW or sum_kw > kw + CLEAR_KW
        is_lost = self._is_frozen or isnan(kw)
        if abs(sum_kw + kw) < MISMATCH * sum_kw or (is_lost and isfinite(sum_kw)):
            kw = sum_kw
        drawn_kw = sum(s * reading(state, f"{n}.power_kw", 0.0) for n, s in self._draws.items())
        if kw and -abs(kw) < drawn_kw - self._unseen_kw:
            self._is_reversed = kw < 0.0  # the site cannot be exporting this much
        if self._is_reversed and (isnan(read_kw) or sum_kw * read_kw > 0.0):
            kw, phases_kw = -kw, [-phase_kw for phase_kw in phases_kw]
        tolerance_kw = MISMATCH * (sum(map(abs, phases_kw)) + (self._rules.fuse_kw or 0.0))
        if abs(sum(phases_kw) - kw) > tolerance_kw:
            phases_kw = [nan] * len(PHASES)
        self.reading = MeterReading(kw, phases_kw, abs(kw - read_kw) > 0.0)

    def phases_kw(self, state: State) -> list[float]:
        """The power on each phase by its current, unchecked."""
        currents_a = (reading(state, f"{self._grid}.current_l{n}_a") for n in PHASES)
        return [current_a * self._rules.voltage_v / 1000 for current_a in currents_a]
