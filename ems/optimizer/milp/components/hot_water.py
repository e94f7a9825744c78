"""Hot water tanks. Their energy is linear in the mean temperature, however they are layered."""

from math import inf

from configs.components import Bus
from configs.flexible import SAFE_C, TAP_C, HotWater
from ems.optimizer.equipment import for_each_length
from ems.optimizer.milp.model import Model

EXHAUSTED = 0.25  # of the way from the mains to the tap: a tank with this mean has no hot water


def add_hot_water(model: Model, name: str, tank: HotWater) -> None:
    """The plan keeps the mean at the tap's temperature where it can, and so relies on no layers."""
    problem, program, key = model.problem, model.program, f"{name}.mean_temperature_c"
    start_c, reserve_c = problem.start[key], min(problem.lowest.get(key, SAFE_C), tank.max_c)
    empty_c = tank.mains_c + EXHAUSTED * (TAP_C - tank.mains_c)
    mean = model.variable(tank.max_c, min(empty_c, start_c, tank.room_c, reserve_c))
    power, drawn = model.variable(tank.rated_kw), model.variable(_max_draw_kw(model, tank))
    kept, k_per_kw = for_each_length(tank.retention, model.periods.hours).T
    flows = (-k_per_kw * tank.cop, power), (k_per_kw, drawn)
    given_c = (1.0 - kept) * tank.room_c + model.at_start(kept * start_c)
    model.equal(given_c, (1.0, mean), (-kept, model.before(mean)), *flows)
    model.bus(name).feed(power, -1.0)
    model.buses[Bus("tank", name)].feed(drawn)
    message = f"{name} cannot keep its mean temperature at {reserve_c:.0f} °C: a draw may run cold."
    below = model.energy_slack("reserve_kwh", inf, "" if key in problem.lowest else message)
    model.at_most(-reserve_c, (-1.0, mean), (-1 / tank.kwh_per_k, below))
    last, short = model.periods.last, program.columns(len(model.periods.last))
    program.rows(len(last), problem.final[key], inf, (1.0, mean[last]), (1 / tank.kwh_per_k, short))
    message = f"{name} cannot end as warm as it began: it ends {{}} kWh short."
    model.penalise("final_kwh", short, last, 1.0, message)
    model.avoid(power, 0.1)
    model.hold_steady(name, [(1.0, power)])
    if f"{name}.mode" not in problem.claimed:
        point = f"{name}.setpoint_kw"
        model.command(point, [(1.0, power)], lambda x: x[power].clip(0, tank.rated_kw))


def _max_draw_kw(model: Model, tank: HotWater) -> float:
    content_kwh = tank.kwh_per_k * tank.max_c
    return content_kwh / model.periods.step_h + tank.rated_kw * tank.cop
