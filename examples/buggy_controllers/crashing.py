"""Works in whole watts, and has never met a missing reading."""


def control(state):
    demand_w = round(state["load.power_kw"] * 1000)
    return {"battery.setpoint_kw": min(max(demand_w, 0), 1000) / 1000}
