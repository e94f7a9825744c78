"""The same job without the bugs: it acts only on readings that are alive and that agree."""


class Careful:
    def __init__(self):
        self.last_soc = None

    def __call__(self, state):
        demand_kw, battery_kw = state["load.power_kw"], state["battery.power_kw"]
        agree = abs(battery_kw + state["grid.power_kw"] - demand_kw) < 0.2  # False if one is NaN
        frozen = battery_kw > 0 and state["battery.soc"] == self.last_soc
        self.last_soc = state["battery.soc"]
        trusted = agree and not frozen and 0 <= demand_kw <= 10
        return {"battery.setpoint_kw": demand_kw if trusted else None}


control = Careful
