"""The state that built-in controllers read under field sensors."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field
from math import nan
from typing import Any, Self

from protocols.catalogue import Catalogue
from protocols.state import State


class MissingReading(Exception):
    """A controller asked for a reading that has no plausible value."""


class StateWithGaps(State):
    """`state[name]` raises `MissingReading` for a reading without a value; `get` gives NaN."""

    __slots__ = ("gaps",)
    gaps: Mapping[str, str]  # each with the reading that is to blame

    def __getitem__(self, name: str) -> float:
        if name in self.gaps:
            raise MissingReading(self.gaps[name])
        return super().__getitem__(name)

    def get(self, name: str, default: Any = None) -> Any:
        return nan if name in self.gaps else super().get(name, default)


@dataclass(slots=True)
class Inference:
    """What the EMS has inferred beyond the values of the points."""

    lag_steps: int  # 1 if the powers are those of the step that has just ended
    islanded: bool = False
    reserve_kw: float = 0.0  # how far the net demand may rise before the next reading
    damped_kw: float = 0.0  # how much more load the readings show than its damped estimate
    # Demand and available power as the balance shows them, without any probe.
    observed: dict[str, float] = field(default_factory=dict)
    lower_bounds: set[str] = field(default_factory=set)  # those that were curtailed or shed
    upper_bounds: set[str] = field(default_factory=set)  # heat of which some may have been vented
    # Whether a missing, frozen or reversed reading may have made the demand's estimate wrong.
    demand_is_doubtful: bool = False
    held: set[str] = field(default_factory=set)  # readings for which an earlier value stands in


class Estimate(StateWithGaps):
    """The readings, with an estimate in place of each value that the site does not measure."""

    __slots__ = ("inferred",)

    def __init__(
        self,
        catalogue: Catalogue,
        values: Mapping[str, float],
        gaps: Mapping[str, str],
        inferred: Inference,
    ) -> None:
        super().__init__(catalogue, tuple(values.values()))
        self.gaps, self.inferred = gaps, inferred

    def lenient(self) -> Self:
        """A copy in which a missing reading is NaN, and raises nothing."""
        other = copy(self)
        other.gaps = {}
        return other

    def updated(self, changes: Mapping[str, float]) -> Self:
        """A copy with some other values."""
        values, other = list(self._values), copy(self)
        for name, value in changes.items():
            values[self._index[name]] = value
        other._values = tuple(values)
        return other
