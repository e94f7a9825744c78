"""One fault, while it lasts."""

from dataclasses import dataclass, field
from random import Random

from configs.faults import Fault
from protocols.catalogue import Point


@dataclass(eq=False)
class Episode:
    fault: Fault
    points: dict[int, Point]  # those that it hits, by their place in the plant's readings
    site_wide: bool
    seed: int
    lag_s: float
    past: dict[int, list[float]] = field(default_factory=dict)  # true readings, by step

    def dice(self, step: int, purpose: str) -> Random:
        """Chance depends on the seed and the step, and not on how often a client asks."""
        return Random(f"{self.seed} {self.fault} {purpose} {step}")

    def strikes(self, step: int) -> bool:
        chance = self.fault.probability
        return chance == 1.0 or self.dice(step, "strikes").random() < chance

    @property
    def onset(self) -> list[float]:
        """The oldest readings that it remembers: unless it is a delay, those when it began."""
        return next(iter(self.past.values()))
