"""The controller under test: the battery takes what is spare and covers what is missing."""


def control(state):
    missing_kw = state["load.power_kw"] - state["pv.available_kw"]
    if not abs(missing_kw) < 20:
        return {"battery.setpoint_kw": None}  # a missing or absurd reading: let the inverter decide
    return {"battery.setpoint_kw": max(-4.0, min(4.0, missing_kw))}
