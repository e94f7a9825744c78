"""The built-in controllers. Each module has a `build(setup) -> Strategy`."""

BUILT_IN = {
    "idle": "ems.controllers.idle",
    "self-consumption": "ems.controllers.self_consumption",
    "surplus": "ems.controllers.surplus",
    "day-ahead": "ems.controllers.day_ahead",
    "mpc": "ems.controllers.mpc",
}
ON_THE_METER = ("self-consumption", "day-ahead", "mpc")  # these fall back if the meter fails
