"""Covers what the meter shows, and forgets that the meter shows only what the battery left."""


def control(state):
    meter_kw = state["grid.power_kw"]
    return {"battery.setpoint_kw": meter_kw if 0 < meter_kw < 10 else 0}
