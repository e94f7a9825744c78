"""Tells from the measured powers whether the grid is out. No point reports it."""

from math import inf, isnan

from configs.components import GridConnection
from ems.field.flows import AIM_KW, ZERO_KW, Flows

LIVE_READINGS, LIVE_S = 3, 10.0  # a momentary reading is 0 by chance now and then
BRIEF_STEPS, BRIEF_S = 2, 30.0  # an outage that ends this soon was probably none
HOLD_OFF_S = 900.0  # the same powers are then not taken for an outage again for this long
SAME_KW = 0.05


def moved_alone(before: Flows, now: Flows, min_kw: float) -> float:
    """How far set points have moved the feed, if no other device made up for it. Otherwise 0."""
    names = before.commanded | now.commanded
    own_kw = sum(now.device_kw[name] - before.device_kw[name] for name in sorted(names))
    others_kw = now.feed_kw - before.feed_kw - own_kw
    return own_kw if abs(own_kw) > min_kw and abs(others_kw) < 0.2 * abs(own_kw) else 0.0


class OutageDetector:
    """The EMS regulates to a small import, so a meter at exactly 0 needs an explanation.

    Without one, the grid is taken to be out. The batteries are then left to balance the bus, and
    if the grid is there after all, the meter shows it at once.
    """

    def __init__(self, grid: GridConnection, step_s: float) -> None:
        self._grid, self._brief_s = grid, max(BRIEF_STEPS * step_s, BRIEF_S)
        self.islanded = False
        self.meter_is_dead = False  # it stayed at 0 while the grid took over from a battery
        self._last: Flows | None = None
        self._began: Flows | None = None
        self._unexplained: list[float] = []  # the times of the latest such readings
        self._unanswered = 0
        self._cleared_kw, self._cleared_until_s = 0.0, -inf

    def observe(self, flows: Flows, momentary: bool) -> None:
        self.meter_is_dead = False
        if self._began and self.islanded:
            refuted = flows.meter_is_zero and _battery_stands_by(flows)
            if refuted or not flows.meter_is_zero:
                self.meter_is_dead = refuted and bool(moved_alone(self._began, flows, SAME_KW))
                self._end(self._began, flows, refuted)
        elif flows.meter_is_zero and not self._is_explained(flows):
            times = self._unexplained = [*self._unexplained[:LIVE_READINGS], flows.time_s]
            if not momentary or (len(times) >= LIVE_READINGS and times[-1] - times[0] >= LIVE_S):
                self.islanded, self._began = True, flows
        else:
            self._unexplained = []
        self._last = flows

    def _end(self, began: Flows, flows: Flows, refuted: bool) -> None:
        self.islanded, self._unexplained, self._unanswered = False, [], 0
        if refuted or flows.time_s - began.time_s <= self._brief_s:
            self._cleared_kw = (flows if refuted else began).feed_kw
            self._cleared_until_s = flows.time_s + max(HOLD_OFF_S, 2 * self._brief_s)

    def _is_explained(self, flows: Flows) -> bool:
        free = [b for b in flows.batteries if isnan(b.setpoint_kw) and b.is_running]
        if any(not battery.own_loop for battery in free):  # it runs by itself only on an island
            return False
        if self._grid.import_limit_kw < AIM_KW or any(b.can_follow for b in free):
            return True
        ready = [b for b in flows.batteries if b.is_free and b.has_charge]
        if any(not b.is_running or (flows.limited and b.own_loop) for b in ready):
            return True  # nothing is missing, and if the grid is out, that battery steps in
        if flows.time_s < self._cleared_until_s and abs(flows.feed_kw - self._cleared_kw) < SAME_KW:
            return True
        if not flows.at_export_limit:
            return False
        # Under zero export, a source that is curtailed makes up for what a battery takes.
        last = self._last
        unanswered = last and last.meter_is_zero and moved_alone(last, flows, 2 * AIM_KW) < 0.0
        self._unanswered = self._unanswered + 1 if unanswered else 0
        refused = any(
            b.setpoint_kw < -AIM_KW
            and b.has_charge
            and not b.is_running
            and b.soc < b.rating.taper_soc
            and b.has_room
            for b in flows.batteries
        )
        return flows.turned_down or (
            flows.sources_kw > ZERO_KW and self._unanswered < 2 and not refused
        )


def _battery_stands_by(flows: Flows) -> bool:
    """On an island, a battery that could charge or discharge would do so."""
    if any(battery.is_running or not isnan(battery.setpoint_kw) for battery in flows.batteries):
        return False
    return any(
        not battery.own_loop
        and battery.has_charge
        and (battery.has_room or flows.sources_kw < ZERO_KW)
        and flows.sources_kw >= flows.feed_kw - ZERO_KW  # or else a genset covers the load exactly
        for battery in flows.batteries
    )
