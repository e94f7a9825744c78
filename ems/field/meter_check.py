"""Detects a grid meter that is frozen or reversed, because it does not answer the EMS's actions.

Readings alone only raise a doubt, for a load can happen to mirror any one action. A test decides:
it moves a battery's power back and forth, and compares the meter's change with each move.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf, isnan
from typing import Literal

from ems.dispatch.rules import clamp
from ems.field.flows import Battery, Flows
from ems.field.outage import moved_alone

Fault = Literal["frozen", "reversed"]

VISIBLE_KW = 0.04  # any meter shows a change of this size
CLEAR_KW = 1.0  # the phase currents show a change of this size, despite reactive power
UNCOUNTED_KWH = 0.15  # any meter's counters show this much
UPDATE_S = 10.0  # a working meter has a new value within this time
# Each of these times is in seconds and in steps, and the longer one holds.
STILL = 300.0, 6  # a reading that has not changed for so long is tested
RETEST = 60.0, 5  # between tests
MOVE = 120.0, 2  # a battery that has not followed by then is not going to
LINGER = 30.0, 3
NEGATIVE_LOAD_RETEST_S = 3600.0  # a site may have a source that the EMS does not know of
DOUBT_SCORE, LINGERING_SCORE, UNTESTED_SCORE = 1.5, 0.8, 5.0
MOVES_TO_FAIL, MOVES_TO_RECOVER, MAX_MOVES, MAX_UNCLEAR_MOVES = 3, 2, 6, 3

REASONS = {
    "frozen": "is frozen: it stays at {kw:g} kW, which the other readings contradict",
    "reversed": "is reversed: it rises when the site feeds in more. Check its wiring and sign, "
    "and the sign of the battery's power",
}


@dataclass(slots=True)
class _Test:
    suspected: Fault
    battery: str
    targets_kw: tuple[float, float]  # it alternates between these
    start: Flows  # of the present move
    moves: int = 0
    wrong: int = 0
    right: int = 0
    arrived_s: float = inf

    @property
    def is_open(self) -> bool:
        return self.moves < MAX_MOVES and self.moves - self.wrong - self.right < MAX_UNCLEAR_MOVES

    @property
    def target_kw(self) -> float:
        return self.targets_kw[self.moves % 2]


class MeterCheck:
    """Call `observe` once in each step, and then `setpoints`."""

    def __init__(
        self, meter: str, step_s: float, can_generate: bool, note: Callable[[str, str], None]
    ) -> None:
        self._meter, self._step_s, self._note = meter, step_s, note
        self._can_generate = can_generate  # whether the loads may be negative
        self.fault: Fault | None = None
        self.is_stale = False  # the reading has not changed since the EMS's last action
        self._test: _Test | None = None
        self._now: Flows | None = None
        self._changed: Flows | None = None  # when the reading last changed
        self._compared: Flows | None = None  # when the feed last changed visibly
        self._score = 0.0  # about how many changes in a row a reversed meter would explain
        self._noise_kw = 0.0  # the usual change of the load in one step
        self._tested_s = self._negative_tested_s = self._counted_s = -inf

    def observe(self, flows: Flows, islanded: bool, dead: bool) -> None:
        last, self._now = self._now or flows, flows
        if flows.counted_kwh != last.counted_kwh:
            self._counted_s = flows.time_s
        if not self._changed or flows.meter_kw != self._changed.meter_kw:
            self._changed = flows
            if self.fault == "frozen":
                self._recover()
        elif islanded:
            self._changed = flows
        # Whichever way the meter counts, the smaller change is the load's own.
        change_kw = abs(abs(flows.grid_kw - last.grid_kw) - abs(flows.feed_kw - last.feed_kw))
        self._noise_kw += 0.1 * (change_kw - self._noise_kw)
        moved_kw = moved_alone(self._changed, flows, VISIBLE_KW)
        self.is_stale = bool(moved_kw) and not _is_held(flows)
        self._compare(flows)
        if dead or self._is_contradicted(self._changed, flows):
            self._fail("frozen")
        elif islanded and not self.fault:
            self._test = None
        elif self._test:
            self._continue(self._test, flows)

    def setpoints(self, wanted: dict[str, float], free: Callable[[str], bool]) -> dict[str, float]:
        """The set point of a test, if one is due. `free` tells whether it may use a battery."""
        flows = self._now
        if flows and not self._test and (suspected := self._doubt(flows, wanted)):
            usable = [b for b in flows.batteries if free(b.name) and not isnan(b.kw + b.soc)]
            if usable:
                battery = max(usable, key=lambda battery: battery.rating.max_discharge_kw)
                self._test = self._begin(suspected, battery, flows, wanted)
            elif not self.fault and (self.is_stale or self._score >= UNTESTED_SCORE):
                self._judge_untested(flows)
            elif self.fault == "reversed" and not self._score:
                self._recover()
        test = self._test
        return {f"{test.battery}.setpoint_kw": test.target_kw} if test else {}

    def pause(self) -> None:
        """Readings are missing, so nothing can be compared across this step."""
        self._test = self._now = self._compared = None
        self.is_stale = False
        if not self.fault:
            self._changed = None

    def _is_contradicted(self, changed: Flows, flows: Flows) -> bool:
        """Whether the power stands still, and other readings show that it should not."""
        still_s, counted_s = flows.time_s - changed.time_s, max(self._counted_s, changed.time_s)
        if abs(flows.meter_kw) * (flows.time_s - counted_s) / 3600 > UNCOUNTED_KWH:
            return self._has_lasted(counted_s, flows, MOVE)
        drawn_kw = changed.feed_kw - flows.feed_kw
        currents_kw = flows.currents_kw - changed.currents_kw
        moved = drawn_kw * currents_kw > 0.0 and min(abs(drawn_kw), abs(currents_kw)) > CLEAR_KW
        too_low = flows.load_kw < -CLEAR_KW and flows.currents_kw > abs(flows.meter_kw) + CLEAR_KW
        return (moved or too_low) and still_s >= UPDATE_S

    def _has_lasted(self, since_s: float, flows: Flows, time: tuple[float, int]) -> bool:
        return flows.time_s - since_s >= max(time[0], time[1] * self._step_s)

    def _compare(self, flows: Flows) -> None:
        before = self._compared
        if before and abs(feed_kw := flows.feed_kw - before.feed_kw) <= VISIBLE_KW:
            return
        self._compared = flows
        if before and not (_is_held(before) or _is_held(flows)):
            ratio = (flows.grid_kw - before.grid_kw) / feed_kw
            if abs(ratio) < 3.0:  # a larger change is the load's
                points = max(1.0 - 2.0 * abs(ratio - 1.0), -1.0)
                self._score = clamp(self._score + points, 0.0, UNTESTED_SCORE)

    def _doubt(self, flows: Flows, wanted: dict[str, float]) -> Fault | None:
        changed, compared = self._changed or flows, self._compared or flows
        if self.is_stale and not self.fault and flows.time_s - changed.time_s >= UPDATE_S:
            return "frozen"
        if not self._has_lasted(self._tested_s, flows, RETEST):
            return None
        if self.fault:
            return self.fault
        lingers = self._score >= LINGERING_SCORE and self._has_lasted(
            compared.time_s, flows, LINGER
        )
        if self._score >= DOUBT_SCORE or lingers:
            return "reversed"
        negative = flows.load_kw < -VISIBLE_KW < flows.feed_kw - flows.grid_kw
        due = flows.time_s - self._negative_tested_s >= NEGATIVE_LOAD_RETEST_S
        if negative and due and not self._can_generate:
            self._negative_tested_s = flows.time_s
            return "reversed"
        if flows.at_import_limit or (
            flows.meter_is_zero and any(b.own_loop for b in flows.batteries)
        ):
            return None
        still_s = flows.time_s - changed.time_s
        moved = abs(flows.feed_kw - changed.feed_kw) > VISIBLE_KW and not _is_held(flows)
        if moved and still_s >= UPDATE_S:
            return "frozen"
        return (
            "frozen"
            if self._has_lasted(max(changed.time_s, self._tested_s), flows, STILL)
            else None
        )

    def _begin(
        self, suspected: Fault, battery: Battery, flows: Flows, wanted: dict[str, float]
    ) -> _Test:
        rating, size_kw = battery.rating, battery.smallest_move_kw
        base_kw = wanted.get(f"{battery.name}.setpoint_kw", battery.kw)
        if isnan(base_kw) or self.is_stale or not (battery.has_charge and battery.has_room):
            base_kw = battery.kw
        if suspected == "reversed":  # it must stand out from the load, and end any runaway
            size_kw = clamp(
                3 * self._noise_kw, 2 * size_kw, max(rating.max_discharge_kw / 2, size_kw)
            )
            base_kw = battery.kw if battery.own_loop and not flows.commanded else 0.0
        up = battery.has_charge if abs(base_kw) < 2 * size_kw else base_kw < 0.0
        test = _Test(suspected, battery.name, (0.0, 0.0), flows)
        if self.is_stale and not self.fault and self._changed:  # undo the action without an answer
            moved_kw = moved_alone(self._changed, flows, VISIBLE_KW)
            up, size_kw, test.wrong = moved_kw < 0.0, max(abs(moved_kw), size_kw), MOVES_TO_FAIL - 1
        other_kw = base_kw + (size_kw if up else -size_kw)
        other_kw = clamp(other_kw, -rating.max_charge_kw, rating.max_discharge_kw)
        base_kw = clamp(base_kw, -rating.max_charge_kw, rating.max_discharge_kw)
        far = suspected == "reversed" and abs(battery.kw - base_kw) > size_kw
        test.targets_kw = (base_kw, other_kw) if far else (other_kw, base_kw)
        return test

    def _continue(self, test: _Test, flows: Flows) -> None:
        start = test.start
        still = flows.meter_kw == start.meter_kw
        if test.suspected == "frozen" and not still:
            return self._end(flows)
        from_kw, kw = (_battery_kw(at, test.battery) for at in (start, flows))
        if abs(kw - test.target_kw) > abs(from_kw - test.target_kw) / 2 or kw == from_kw:
            return self._end(flows) if self._has_lasted(start.time_s, flows, MOVE) else None
        test.arrived_s = min(test.arrived_s, flows.time_s)
        if still and flows.time_s - test.arrived_s + self._step_s < UPDATE_S:
            return None
        feed_kw = moved_alone(start, flows, 0.0) if still else flows.feed_kw - start.feed_kw
        if abs(feed_kw) < abs(kw - from_kw) / 4:  # a curtailed source or an inverter made up for it
            if still and self.fault == "frozen" and _is_held(flows):
                self._recover()
            return self._end(flows)
        ratio = (flows.grid_kw - start.grid_kw) / feed_kw
        wrong = still if test.suspected == "frozen" else 0.5 < ratio < 2.0
        test.wrong += wrong
        test.right = test.right + 1 if ratio < -0.4 else 0
        test.moves, test.start, test.arrived_s = test.moves + 1, flows, inf
        if test.wrong >= MOVES_TO_FAIL:
            self._fail(test.suspected)
        elif self.fault and test.right >= MOVES_TO_RECOVER:
            self._recover()
        elif test.is_open and bool(test.right) == bool(self.fault):
            return None
        return self._end(flows)

    def _judge_untested(self, flows: Flows) -> None:
        """With no battery to test with, only lasting evidence counts."""
        if self._score >= UNTESTED_SCORE:
            self._fail("reversed")
        elif self._changed and self._has_lasted(self._changed.time_s, flows, LINGER):
            self._fail("frozen")

    def _end(self, flows: Flows) -> None:
        self._test, self._tested_s = None, flows.time_s
        self._score = self._score if self.fault else 0.0
        if not self.fault and self.is_stale:
            self._changed, self.is_stale = flows, False

    def _fail(self, fault: Fault) -> None:
        if self._now and fault != self.fault:
            self.fault, self._test, self._tested_s = fault, None, self._now.time_s
            reason = REASONS[fault].format(kw=self._now.meter_kw)
            fallback = (
                "The devices follow their own defaults until the meter responds correctly again."
            )
            self._note("warning", f"The meter {self._meter} {reason}. {fallback}")

    def _recover(self) -> None:
        self.fault, self._test, self._score, self._changed = None, None, 0.0, self._now
        self._note("recovered", f"The meter {self._meter} answers again, so control resumes.")


def _is_held(flows: Flows) -> bool:
    """Whether a limit, an outage or an inverter's own loop may be holding the meter still."""
    return flows.meter_is_zero or flows.at_import_limit or flows.at_export_limit


def _battery_kw(flows: Flows, name: str) -> float:
    return next(battery.kw for battery in flows.batteries if battery.name == name)
