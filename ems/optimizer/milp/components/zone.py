"""Thermal zones, which store energy anywhere within their comfort band."""

from math import inf

import numpy as np
from numpy.typing import NDArray

from configs.components import ThermalZone
from configs.physics.thermostat import MODE_COOL, MODE_HEAT
from configs.site import Floats
from ems.optimizer.equipment import for_each_length
from ems.optimizer.milp.constraints import TOLERANCE
from ems.optimizer.milp.model import Model
from ems.optimizer.milp.program import Term
from ems.optimizer.problem import Indices
from ems.zone import ZonePredictor

GUARD_K = 5e-4  # a resting unit's set point is this far outside the band, beyond any rounding
EARLY_H = 0.25  # the longest period that a zone is ready ahead of time, unless a step is longer
TRICKLE_KW = 1e-3  # the minimum cooling that is sure to make the unit run


def add_zone(model: Model, name: str, params: ThermalZone) -> None:
    """Zones of one `count` that are in the same state are planned as one."""
    problem, group = model.problem, model.site.group_of[name]
    if (expected_kw := problem.inputs.get(f"{name}.power_kw")) is not None:
        model.bus(name).demand(expected_kw)
        model.bus(name).relieve(model.energy_slack("claim_kwh", expected_kw, ""), 1.0)
        return
    if f"{name}.mode" in model.setpoints:
        return
    zone = ZonePredictor(name, model.site)
    start_c = zone.temperatures_c(problem.start)
    keys = [variable.key for variable in params.state()]
    alike = [
        member
        for member in model.site.scenario.members(group)
        if all(problem.start[f"{member}.{key}"] == c for key, c in zip(keys, start_c, strict=False))
        and f"{member}.power_kw" not in problem.inputs
    ]
    zone.take_inputs(problem.inputs.__getitem__)
    heat, cool = _add_unit(model, name, zone, len(alike))
    air = _add_temperatures(model, zone, [(1.0, heat), (-1.0, cool)])
    _add_comfort(model, group if len(alike) > 1 else name, zone, air, len(alike))
    low_c, high_c = zone.edges_c
    min_c, max_c = _with_next(model, low_c), -_with_next(model, -high_c)
    if problem.comfort_early and np.ndim(low_c + high_c):
        _be_ready_early(model, zone, air, len(alike), min_c, max_c)
    model.powers.append([(1.0, heat), (-1.0, cool)])
    served = (zone.heating, heat), (zone.cooling, cool)
    model.hold_steady(name, [(1 / mode.cop, moved) for mode, moved in served if mode])

    def heats(x: Floats) -> Floats:
        """An idle unit guards the nearer edge of the band, in case the forecast is wrong."""
        guards = (x[air] < (low_c + high_c) / 2) | (not params.cooling) if params.heating else False
        return np.where(x[heat] + x[cool] > TOLERANCE, x[heat] > x[cool], guards)

    def at_full_power(x: Floats, moved: Indices) -> NDArray[np.bool_]:
        return x[moved] > np.maximum(model.program.upper[moved] - TOLERANCE, TOLERANCE)

    def setpoint_c(x: Floats) -> Floats:
        edges_c = np.minimum(x[air], low_c) - GUARD_K, np.maximum(x[air], high_c) + GUARD_K
        wanted_c = np.where(x[heat] + x[cool] > TOLERANCE, x[air], np.where(heats(x), *edges_c))
        # At full power, aim for the band at least, since only the reading may be outside it.
        wanted_c = np.where(at_full_power(x, heat), np.maximum(wanted_c, min_c), wanted_c)
        wanted_c = np.where(at_full_power(x, cool), np.minimum(wanted_c, max_c), wanted_c)
        return wanted_c.clip(*params.setpoint_range_c)

    for member in alike:
        model.setpoints[f"{member}.mode"] = lambda x: np.where(heats(x), MODE_HEAT, MODE_COOL)
        model.setpoints[f"{member}.setpoint_c"] = setpoint_c


def _with_next(model: Model, values: Floats | float) -> Floats:
    """The higher of each period's value and the next one's, which holds from the period's end."""
    own = np.broadcast_to(values, model.count)
    highest, previous = own.astype(float), model.periods.previous
    np.maximum.at(highest, previous[previous >= 0], own[previous >= 0])
    return highest


def _add_unit(model: Model, name: str, zone: ZonePredictor, count: int) -> tuple[Indices, Indices]:
    """Variables for the heat that the unit adds to the zone, and the heat that it removes."""
    bus, moved, params = model.bus(name), [], zone.params
    for service, latent_kw in ((zone.heating, 0.0), (zone.cooling, params.latent_kw)):
        max_kw = np.maximum(params.rated_kw * service.cop - latent_kw if service else 0.0, 0.0)
        moved.append(sensible := model.variable(max_kw))
        if not (service and max_kw.any()):
            continue
        model.avoid(sensible, count / service.cop)
        if params.deadband_k:  # an on/off unit dehumidifies only while it runs
            bus.feed(sensible, -count * params.rated_kw / np.where(max_kw > 0.0, max_kw, 1.0))
            continue
        bus.feed(sensible, -count / service.cop)
        if latent_kw:
            _, on = model.switch()
            model.at_most(0.0, (1.0, sensible), (-max_kw, on))
            model.at_most(0.0, (-1.0, sensible), (np.minimum(TRICKLE_KW, max_kw), on))
            bus.feed(on, -count * latent_kw / service.cop)
    if params.heating and params.cooling:
        model.one_way(*moved)
    return moved[0], moved[1]


def _add_temperatures(model: Model, zone: ZonePredictor, unit: list[Term]) -> Indices:
    """Air and mass temperatures at each period's end. Returns the air's."""
    responses = for_each_length(zone.response, model.periods.hours).reshape(-1, 2, 3)
    keep, k_per_kw = responses[:, :, :2], responses[:, :, 2]
    nodes = [model.variable(inf, -inf) for _ in zone.params.state()]
    from_start_c = (keep[0] * zone.temperatures_c(model.problem.start)).sum(axis=1)
    for row, node in enumerate(nodes):
        earlier = [(-keep[:, row, column], model.before(n)) for column, n in enumerate(nodes)]
        moved = [(-sign * k_per_kw[:, row], columns) for sign, columns in unit]
        free_c = k_per_kw[:, row] * zone.drive_kw + model.at_start(from_start_c[row])
        free_c += (row - keep[:, row, 1]) * zone.mass_offset_k  # the mass is row 1
        model.equal(free_c, (1.0, node), *earlier, *moved)
    return nodes[0]


def _add_comfort(model: Model, label: str, zone: ZonePredictor, air: Indices, count: int) -> None:
    """The plant counts discomfort by trapezoids, against each step's own band at both its ends."""
    periods, (low_c, high_c), each = model.periods, zone.edges_c, np.arange(model.count)
    cold, warm = model.variable(), model.variable()
    model.program.rows(model.count, low_c, high_c, (1.0, air), (1.0, cold), (-1.0, warm))
    weights = count * periods.hours
    if np.ndim(low_c + high_c):
        is_first = periods.previous < 0
        bounds_c = np.where(is_first, -inf, low_c), np.where(is_first, inf, high_c)
        starts_cold, starts_warm = model.variable(), model.variable()
        terms = (1.0, model.before(air)), (1.0, starts_cold), (-1.0, starts_warm)
        model.program.rows(model.count, *bounds_c, *terms)
        cold, warm = np.append(cold, starts_cold), np.append(warm, starts_warm)
        each, weights, bounds = np.tile(each, 2), np.tile(weights / 2, 2), ("too cold", "too warm")
    else:
        weights[periods.last] /= 2
        bounds = f"below {zone.comfort_c[0]:g} °C", f"above {zone.comfort_c[1]:g} °C"
    for outside, bound in zip((cold, warm), bounds, strict=True):
        message = f"{label} cannot be kept in its comfort band: {{}} kelvin-hours {bound}."
        model.penalise("discomfort_kh", outside, each, weights, message)


def _be_ready_early(
    model: Model, zone: ZonePredictor, air: Indices, count: int, min_c: Floats, max_c: Floats
) -> None:
    """A wrong heat capacity shows only while the unit runs, so keep a period for a correction."""
    periods, (low_c, high_c), each = model.periods, zone.edges_c, np.arange(model.count)
    applies = (periods.previous >= 0) & (periods.hours <= max(periods.step_h, EARLY_H))
    min_c = np.where(applies & (min_c > low_c), min_c, -inf)
    max_c = np.where(applies & (max_c < high_c), max_c, inf)
    cold, warm = model.variable(), model.variable()
    model.program.rows(
        model.count, min_c, max_c, (1.0, model.before(air)), (1.0, cold), (-1.0, warm)
    )
    for outside in cold, warm:
        model.penalise("reserve_kwh", outside, each, count * zone.params.air_kwh_per_k, "")
