"""Fuel cells and engine generators."""

from collections.abc import Generator
from math import inf, nan
from typing import cast

import simpy

from configs.curves import fuel_kw, heat_kw
from configs.devices.genset import Genset
from plant.bus import Stage, Terminal
from plant.devices.base import Building, Device
from plant.devices.hydrogen import Tank

ROUNDING = 1 - 1e-6  # a level that was rounded to float32 still counts as that level


class Exhaust(Terminal):
    """Recovered heat, which is vented if nobody needs it."""

    stages = ("dump",)

    def reach(self, stage: Stage) -> float:
        return 0.0


class Engine(Device[Genset]):
    """Follows its set point within its least load, its ramps, its timers and its fuel."""

    stages = ("turn down", "dump")
    exhaust: Terminal
    setpoint_kw = nan
    heat_kw = fuel_kw = dumped_kw = 0.0

    def __init__(self, name: str, spec: Genset, building: Building) -> None:
        super().__init__(name, spec, building)
        step_h = building.site.timeline.step_h
        self.exhaust = Exhaust()
        self._curves = spec.curves(building.site.scenario.kwh_per_unit(spec.fuel))
        self._least_kw = spec.least_kw
        self._up_kw = (spec.ramp_up_kw_per_h or inf) * step_h
        self._down_kw = (spec.ramp_down_kw_per_h or inf) * step_h
        self._last_kw = self._made_kw = spec.initial_kw  # at the last step's end, and now
        self._floor_kw = 0.0
        self._running = self._will_run = spec.initial_kw > 0.0
        self._wanted = False
        self._timer: simpy.Timeout | None = None  # of its least run or rest
        self._warming: simpy.Process | None = None

    def connect(self) -> None:
        bought = self.spec.fuel in self.building.site.scenario.fuels
        self._tank = None if bought else cast(Tank, self.building.devices[self.spec.fuel])

    def propose(self, hours: float) -> None:
        least_kw = self._least_kw
        most_kw = min(self.spec.rated_kw * self.health, max(least_kw, self._last_kw + self._up_kw))
        if self._tank:
            most_kw = self._fuelled_kw(most_kw, self._tank.content_kw)
        able = most_kw > 0.0 and most_kw >= least_kw
        self._wanted = able and self.setpoint_kw > 0.0 and self.setpoint_kw >= least_kw * ROUNDING
        self._will_run = able and self._runs()
        self.kw = self._floor_kw = 0.0
        if self._will_run:
            self._floor_kw = min(max(least_kw, self._last_kw - self._down_kw), most_kw)
            self.kw = min(max(self.setpoint_kw if self._wanted else 0.0, self._floor_kw), most_kw)
            if self._tank:
                self._tank.content_kw -= self._fuel_at(self.kw)

    def _runs(self) -> bool:
        if self._running:
            too_fast = self._last_kw * ROUNDING > max(self._least_kw, self._down_kw)
            return self._wanted or self._held or too_fast
        warm = not self.spec.start_delay or bool(self._warming and not self._warming.is_alive)
        return self._wanted and warm and not self._held

    @property
    def _held(self) -> bool:
        return self._timer is not None and not self._timer.processed

    def _fuel_at(self, power_kw: float) -> float:
        return fuel_kw(self._curves, self.spec.rated_kw, power_kw) if power_kw > 0.0 else 0.0

    def _fuelled_kw(self, most_kw: float, supply_kw: float) -> float:
        """The most it can make on `supply_kw` of fuel, by bisection of its curve."""
        if self._fuel_at(most_kw) <= supply_kw:
            return most_kw
        low_kw = 0.0
        for _ in range(50 if supply_kw > 1e-9 else 0):
            middle_kw = (low_kw + most_kw) / 2
            fits = self._fuel_at(middle_kw) <= supply_kw
            low_kw, most_kw = (middle_kw, most_kw) if fits else (low_kw, middle_kw)
        return low_kw

    def reach(self, stage: Stage) -> float:
        return self._floor_kw if stage == "turn down" else 0.0

    def resolve(self) -> None:
        made_kw = max(self.kw, self._floor_kw)
        self.dumped_kw = made_kw - self.kw
        self.fuel_kw = self._fuel_at(made_kw)
        self.heat_kw = heat_kw(self._curves, self.spec.rated_kw, made_kw) if made_kw else 0.0
        self.exhaust.kw = self.heat_kw

    def commit(self, hours: float) -> None:
        spec, env = self.spec, self.building.env
        if self._will_run != self._running:
            self._running = self._will_run
            self.building.books.cost += spec.start_cost if self._running else spec.stop_cost
            hold_s = spec.min_run if self._running else spec.min_rest
            self._timer = env.timeout(hold_s) if hold_s else None
        if self._running or self._held or not self._wanted:
            self._warming = None
        elif self._warming is None:
            self._warming = env.process(self._warm_up())

    def _warm_up(self) -> Generator[simpy.Event, None, None]:
        yield self.building.env.timeout(self.spec.start_delay)

    def advance(self, hours: float) -> None:
        self._made_kw = self.kw + self.dumped_kw
        if self._tank:
            self._tank.draw(self.fuel_kw, hours)
        elif self.fuel_kw:
            self.building.buy_fuel(self.spec.fuel, self.fuel_kw * hours)

    def end_step(self, step: int) -> None:
        self._last_kw = self._made_kw

    @property
    def power_kw(self) -> float:
        return self.kw

    @property
    def vented_kw(self) -> float:
        return self.heat_kw - self.exhaust.kw
