"""Switches loads that have a minimum power on a varying surplus, without chatter."""

from math import inf

from configs.ems import FlexibleLoadRules
from configs.flexible import STATUS_B2, Vehicle
from ems.dispatch.services import reading
from protocols.state import State

START_MARGIN = 1.05  # a load starts, or takes more phases, at this multiple of its minimum power
WAKING_STEPS = 4  # a car that ignores its offer is woken at most once in so many steps
PHASE_HOLD_S = 600.0  # after a change of phases, a wallbox is not switched up for this long


class DelayedSwitch:
    """Switches on or off once the surplus has asked for that for the length of a delay.

    A step's reading stands for the whole step, so a delay of up to one step acts at once.
    """

    def __init__(self, rules: FlexibleLoadRules, step_s: float) -> None:
        self._delays_s, self._step_s = (rules.start_delay, rules.stop_delay), step_s
        self.is_on, self._asked_s = False, 0.0

    def follow(self, surplus_kw: float, min_kw: float) -> bool:
        """Call it once in each step. Returns whether the switch is on."""
        enough = surplus_kw >= min_kw * (1.0 if self.is_on else START_MARGIN)
        self._asked_s = 0.0 if enough == self.is_on else self._asked_s + self._step_s
        if enough != self.is_on and self._asked_s >= self._delays_s[self.is_on]:
            self.force(enough)
        return self.is_on

    def force(self, is_on: bool) -> None:
        self.is_on, self._asked_s = is_on, 0.0


class Wallbox:
    """Chooses the phases and the current of one car.

    Attributes:
        phases: The number of phases to order.
    """

    def __init__(self, car: Vehicle, rules: FlexibleLoadRules, step_s: float) -> None:
        self._car, self.phases = car, car.phases[-1]
        self.charging, self._all_phases = DelayedSwitch(rules, step_s), DelayedSwitch(rules, step_s)
        self._switched_s = -inf

    def min_kw(self, phases: float) -> float:
        return self._car.power_kw(self._car.min_current_a, phases)

    def rest(self) -> None:
        """An empty wallbox waits on all phases, which serve any target if it gets stuck there."""
        self.phases, self._switched_s = self._car.phases[-1], -inf
        self.charging.force(False)
        self._all_phases.force(False)

    def follow_surplus(self, now_s: float, surplus_kw: float, fewest: int, at_once: bool) -> float:
        """The power to offer. During a stop delay that is more than the surplus.

        Args:
            fewest: The fewest phases that it may charge on.
            at_once: Whether to skip the start delay.
        """
        most = self._car.phases[-1]
        for switch, phases in ((self.charging, fewest), (self._all_phases, most)):
            if at_once and surplus_kw >= self.min_kw(phases):
                switch.force(True)
            switch.follow(surplus_kw, self.min_kw(phases))
        self._order(now_s, most if self._all_phases.is_on else fewest, fewest == most)
        return max(surplus_kw, self.min_kw(self.phases)) * self.charging.is_on

    def follow_limit(self, now_s: float, max_kw: float) -> None:
        """Charge as fast as a limit allows: on all phases, unless only fewer fit."""
        fewest, most = self._car.phases[0], self._car.phases[-1]
        margin = 1.0 if self.phases == most else START_MARGIN
        fits = max_kw >= self.min_kw(most) * margin or max_kw < self.min_kw(fewest)
        self._order(now_s, most if fits else fewest, not self.charging.is_on)
        self.charging.force(True)
        self._all_phases.force(self.phases == most)

    def drop_phases(self, now_s: float) -> None:
        self._order(now_s, self._car.phases[0], at_once=True)
        self._all_phases.force(False)

    def current_a(self, kw: float, phases: float) -> float:
        """The highest current that stays within a power, or 0."""
        car = self._car
        current_a = min(kw / car.power_kw(1.0, phases), car.max_current_a)
        return max(current_a, car.min_current_a) if current_a > car.min_current_a - 1e-6 else 0.0

    def _order(self, now_s: float, phases: int, at_once: bool) -> None:
        is_free = at_once or now_s - self._switched_s >= PHASE_HOLD_S
        if phases < self.phases or (phases > self.phases and is_free):
            self.phases = phases
            self._switched_s = now_s if self.charging.is_on else -inf


def is_asleep(name: str, state: State) -> bool:
    """Whether a car that is not full ignores its offer."""
    return reading(state, f"{name}.status") == STATUS_B2 and reading(state, f"{name}.soc") < 0.99


class CarWaker:
    """A sleeping car wakes at a new offer, so its offer is withdrawn for one step."""

    def __init__(self, step_s: float) -> None:
        self._interval_s, self._paused_s = WAKING_STEPS * step_s, dict[str, float]()

    def pauses(self, name: str, state: State) -> bool:
        """Whether to offer nothing in this step."""
        is_due = state["sim.time"] - self._paused_s.get(name, -inf) >= self._interval_s
        if pauses := is_due and is_asleep(name, state):
            self._paused_s[name] = state["sim.time"]
        return pauses
