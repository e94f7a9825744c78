"""Keeps plans that are renewed in every step from moving a load back and forth for little gain."""

from dataclasses import dataclass

from configs.components import ThermalZone
from configs.flexible import HotWater, Vehicle
from configs.site import Site
from ems.optimizer.problem import Schedule, Steady

MIN_GAIN = 0.01  # of the highest price: the least that a kWh must gain for a power to change
GROWTH, MAX_REVERSALS = 4.0, 4  # that gain grows by this factor with each reversal in a row
MIN_MOVE = 0.04  # of the rating
CALM_STEPS = 3  # without a reversal, after which the earlier ones are forgotten


@dataclass(slots=True)
class _Load:
    rated_kw: float
    kw: float = 0.0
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
    """Each load is held to the last plan. Its reading would lag behind commands that come late."""

    def __init__(self, site: Site) -> None:
        zones = {n: z for n, z in site.components(ThermalZone).items() if not z.deadband_k}
        loads = site.components(HotWater) | site.components(Vehicle) | zones
        self._loads = {name: _Load(load.rated_kw) for name, load in loads.items()}

    def expect(self, schedule: Schedule) -> None:
        for name, kw in schedule.steady_kw.items():
            self._loads[name].move(kw)

    @property
    def loads(self) -> dict[str, Steady]:
        return {
            name: Steady(load.kw, MIN_GAIN * GROWTH ** max(load.reversals - 1, 0))
            for name, load in self._loads.items()
        }
