"""Steadies the load that follows from the balance, where the readings behind it do not agree."""

from math import expm1, inf, isnan, nan

from ems.field.flows import ZERO_KW, Flows

SKEW_S = 3.0  # real devices are not read at one instant, so their sum is smoothed over this time
NEGATIVE_KW = 0.3  # a load further below 0 is more than the meters' errors
LATE_GAIN = 0.25  # keeps the loop stable with a meter 5 steps late
LATE_S, LATE_STEPS = 3600.0, 12  # it holds for the longer of these


class LoadFilter:
    def __init__(self, can_generate: bool) -> None:
        self._can_generate = can_generate  # whether the loads may be negative
        self._last: Flows | None = None
        self._kw, self._damped_until_s = nan, -inf
        self.damped_kw = 0.0  # what that gain has kept out of the last estimate

    def __call__(self, flows: Flows, outdated: bool, momentary: bool, hours: float) -> float:
        """The demand that was met. While a reading is outdated, the last estimate stands."""
        last, self._last, kw = self._last, flows, flows.load_kw
        if last and kw < -NEGATIVE_KW < last.load_kw and not (self._can_generate or outdated):
            # The meter may be reversed, or lag behind the devices.
            self._damped_until_s = flows.time_s + max(LATE_S, LATE_STEPS * hours * 3600)
        is_damped = flows.time_s < self._damped_until_s
        if last and not isnan(kw + self._kw):
            gain = -expm1(-hours * 3600 / SKEW_S) if momentary else 1.0
            gain = min(gain, 0.5) if _battery_reading_stands_still(last, flows) else gain
            gain = min(gain, LATE_GAIN) if is_damped else gain
            if outdated or gain < 0.99:
                kw = self._kw + gain * (not outdated) * (kw - self._kw)
        self._kw, self.damped_kw = kw, max(0.0, flows.load_kw - kw) * is_damped
        return kw

    def end_damping(self) -> None:
        """Another fault of the meter explains the negative load."""
        self._damped_until_s = -inf


def _battery_reading_stands_still(last: Flows, now: Flows) -> bool:
    """If that reading is stuck, the estimate mirrors each command, and full gain would swing."""
    return now.meter_kw != last.meter_kw and any(
        battery.kw == before.kw and abs(battery.setpoint_kw - before.setpoint_kw) > ZERO_KW
        for before, battery in zip(last.batteries, now.batteries, strict=True)
        if (battery.has_charge if battery.setpoint_kw > 0.0 else battery.has_room)
    )
