"""Keeps plans that are renewed in every step from moving a load back and forth for little gain."""

from dataclasses import dataclass
from math import nan

from configs.components import ThermalZone
from configs.flexible import HotWater, Vehicle
from configs.site import Site
from ems.optimizer.problem import Schedule, Steady
from protocols.state import State

MIN_GAIN = 0.01  # of the highest price: the least that a kWh must gain for a power to change
GROWTH, MAX_REVERSALS = 4.0, 4  # that gain grows by this factor with each reversal in a row
MIN_MOVE = 0.04  # of the rating
CALM_STEPS = 3  # without a reversal, after which the earlier ones are forgotten


@dataclass(slots=True)
class _Load:
    rated_kw: float
    kw: float = nan
    direction: float = 0.0  # of its last move
    reversals: int = 0
    calm_steps: int = 0

    def move(self, kw: float) -> None:
        change_kw, self.kw = kw - self.kw, kw
        self.calm_steps += 1
        if abs(change_kw) > MIN_MOVE * self.rated_kw:
            if change_kw * self.direction < 0.0:
                self.reversals, self.calm_steps = min(self.reversals + 1, MAX_REVERSALS), 0
            self.direction = change_kw
        if self.calm_steps >= CALM_STEPS:
            self.reversals = 0


class Steadiness:
    """A tank is held to the last plan, for its reading would lag behind commands that come late."""

    def __init__(self, site: Site) -> None:
        zones = {n: z for n, z in site.components(ThermalZone).items() if not z.deadband_k}
        self._read = {n: _Load(c.rated_kw) for n, c in (site.components(Vehicle) | zones).items()}
        self._tanks = {
            n: _Load(tank.rated_kw, 0.0) for n, tank in site.components(HotWater).items()
        }

    def observe(self, state: State) -> None:
        for name, load in self._read.items():
            load.move(state[f"{name}.power_kw"])

    def expect(self, schedule: Schedule) -> None:
        for name, tank in self._tanks.items():
            if (planned_kw := schedule.setpoints.get(f"{name}.setpoint_kw")) is not None:
                tank.move(planned_kw.item(0))

    @property
    def loads(self) -> dict[str, Steady]:
        return {
            name: Steady(load.kw, MIN_GAIN * GROWTH ** max(load.reversals - 1, 0))
            for name, load in (self._tanks | self._read).items()
            if load.kw >= 0.0
        }
