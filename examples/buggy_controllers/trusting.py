"""Steers the meter to zero, and believes it even when it no longer moves."""

from math import isnan


def control(state):
    held_kw, meter_kw = state["battery.setpoint_kw"], state["grid.power_kw"]
    if isnan(held_kw) or not abs(meter_kw) < 20:  # the first step, a gap or an error code
        return {"battery.setpoint_kw": 0}
    return {"battery.setpoint_kw": min(max(held_kw + meter_kw / 2, 0), 10)}
