"""Cars: each session's target, nothing below the minimum current, and phase switching."""

from math import expm1, inf, isnan, log, nan
from typing import NamedTuple

import numpy as np

from configs.flexible import TAPER_OVERSHOOT, Vehicle
from configs.site import Floats
from ems.optimizer.milp.model import SCALE, Model, OnOffLoad
from ems.optimizer.milp.program import Term
from ems.optimizer.milp.stays import Stays, edges_s, positions
from ems.optimizer.problem import Indices

TAPER_CHORDS = 3  # where a period begins before the taper and ends in it
CLAIMED_HASTE = 10.0  # the cost of each kWh of room for an hour, under another controller's offer


class Visit(NamedTuple):
    begin_s: float
    end_s: float
    soc: float
    target_soc: float


class Mode(NamedTuple):
    """Charging on one number of phases."""

    phases: int
    power: Indices  # the period's mean
    duty: Indices  # 1 while it charges, and less only if the car itself takes less than the offer


def add_vehicle(model: Model, name: str, car: Vehicle) -> None:
    visits = _visits(model, name, car)
    stays = Stays.lay(model, [visit[:2] for visit in visits])
    if len(set(stays.window.tolist()) - {-1}) < len(visits):
        model.warnings.append(f"{name} has two sessions within a step, and only one is planned.")
    claimed, share = model.problem.claimed, stays.hours / model.periods.hours
    min_a, max_a, phase_counts = car.min_current_a, car.max_current_a, car.phases
    if (held_a := claimed.get(f"{name}.current_a")) is not None:
        min_a = max_a = held_a if held_a >= min_a else 0.0
        phase_counts = car.phases[-1:]
    if f"{name}.phases" in claimed:
        phase_counts = (int(claimed[f"{name}.phases"]),)
    modes = [_add_mode(model, name, car, n, share, (min_a, max_a)) for n in phase_counts]
    if len(modes) > 1:
        _add_pauses(model, name, car, modes, stays)

    hours, capacity_kwh = model.periods.hours, car.capacity_kwh
    gained: list[Term] = [(car.efficiency * hours, mode.power) for mode in modes]
    gained += [(-car.fixed_loss_kw * stays.hours, mode.duty) for mode in modes]
    rooms_kwh = [(1.0 - visit.soc) * capacity_kwh for visit in visits]
    room, arriving_kwh = model.variable(stays.each(rooms_kwh)), stays.at_first(rooms_kwh)
    carried = stays.continues.astype(float), model.before(room)
    model.equal(arriving_kwh, (1.0, room), (-carried[0], carried[1]), *gained)
    on, full = _forbid_low_currents(model, car, modes, stays, room)
    if car.taper_h:
        chords = _taper_chords(car, stays.hours)
        for slope, offset_kwh in chords:
            limit_kwh = offset_kwh + slope * arriving_kwh
            model.at_most(limit_kwh, *gained, (-slope * carried[0], carried[1]))
        # Deep in its taper the car takes all that it can of any offer.
        slope = chords[0][0]
        max_kwh = slope * model.program.upper[room]
        left = (slope * carried[0], carried[1]), *_negated(gained), (max_kwh, on), (max_kwh, full)
        model.at_most(2 * max_kwh - slope * arriving_kwh, *left)
    _require_targets(model, name, car, stays, visits, room)
    if model.problem.ready_early_s:
        _be_ready_early(model, car, stays, visits, room, gained)
    model.avoid(room, 0.01)  # of equally cheap plans, the earliest leaves time to catch up
    if held_a is not None:
        model.program.cost[room] += SCALE * CLAIMED_HASTE * hours * model.periods.probability
        return

    def offers(x: Floats) -> tuple[Floats, Floats]:
        gain_kwh = sum((factor * x[columns] for factor, columns in gained), np.zeros(model.count))
        socs = 1.0 - (x[room] + gain_kwh) / capacity_kwh
        return _offers(model, name, car, modes, stays, x, socs, gain_kwh)

    model.setpoints[f"{name}.current_a"] = lambda x: offers(x)[0]
    if len(modes) > 1:
        model.setpoints[f"{name}.phases"] = lambda x: offers(x)[1]
    model.powers.append([(1.0, mode.power) for mode in modes])
    model.hold_steady(name, model.powers[-1])


def _visits(model: Model, name: str, car: Vehicle) -> list[Visit]:
    """The car that is plugged in, as its readings show, and the later sessions that are known."""
    start, edges = model.problem.start, edges_s(model)
    visits, free_s = [], edges[0]
    if start[f"{name}.leaves_s"] > edges[0]:
        free_s = start[f"{name}.leaves_s"]
        visits.append(Visit(edges[0], free_s, start[f"{name}.soc"], start[f"{name}.target_soc"]))
    for begin_s, end_s, rule in car.calendar.after(edges[0], edges[-1]):
        if begin_s > edges[0] and end_s > free_s:
            session = car.sessions[rule]
            visits.append(
                Visit(max(begin_s, free_s), end_s, session.arrive_soc, session.target_soc)
            )
    return [visit for visit in visits if visit.begin_s < edges[-1]]


def _phase(model: Model, name: str, phases: int) -> int | None:
    return (model.phase_of(name) or 1) if phases == 1 else None


def _add_mode(
    model: Model, name: str, car: Vehicle, phases: int, share: Floats, range_a: tuple[float, float]
) -> Mode:
    min_kw, max_kw = (car.power_kw(current_a, phases) * share for current_a in range_a)
    power, duty = model.variable(max_kw), model.variable((max_kw > 0.0).astype(float))
    model.at_most(0.0, (1.0, power), (-max_kw, duty))
    model.at_most(0.0, (-1.0, power), (min_kw, duty))
    model.on_phase(phase := _phase(model, name, phases)).feed(power, -1.0)
    if ((share > 0.0) & (share < 1.0)).any():
        model.peaks[phase].append((np.where(share, 1 / share.clip(1e-9) - 1, 0.0), power))
    return Mode(phases, power, duty)


def _add_pauses(model: Model, name: str, car: Vehicle, modes: list[Mode], stays: Stays) -> None:
    """A change of phases takes its pause from the period, whose power is higher for the rest."""
    model.complementary(modes[1].duty, modes[0].duty)
    paused, before = _paused_share(car, stays), model.problem.start[f"{name}.charging_phases"]
    for mode, other in (modes, modes[::-1]):
        switched, max_kw = model.variable(1.0), model.program.upper[mode.power]
        was_other = model.at_start(float(before == other.phases))
        model.at_most(
            1.0 - was_other, (1.0, mode.duty), (1.0, model.before(other.duty)), (-1.0, switched)
        )
        model.at_most(max_kw, (1.0, mode.power), (max_kw * paused, switched))
        model.peaks[_phase(model, name, mode.phases)].append((max_kw * paused, switched))
        model.avoid(switched, 2.0)


def _paused_share(car: Vehicle, stays: Stays) -> Floats:
    return np.asarray(car.switch_pause_s / 3600 / stays.hours.clip(1e-9)).clip(max=0.99)


def _taper_chords(car: Vehicle, hours: Floats) -> list[tuple[Floats, Floats]]:
    """The slope and offset of lines that bound a period's gain by the room at its start.

    The highest gain is concave in the room, so its chords are safe bounds.
    """
    rate_kw, taper_h = car.stored_kw(car.rated_kw), car.taper_h
    overshoot_kwh = TAPER_OVERSHOOT * car.capacity_kwh
    knee_kwh, to_full_h = rate_kw * taper_h - overshoot_kwh, log(rate_kw * taper_h / overshoot_kwh)
    lengths_h, which = np.unique(hours.clip(1e-3), return_inverse=True)
    lines = []
    for length_h in lengths_h.tolist():
        in_taper_h = min(length_h, to_full_h * taper_h)
        fills_kwh = overshoot_kwh * expm1(in_taper_h / taper_h) + rate_kw * (length_h - in_taper_h)
        first_kwh = max(knee_kwh, fills_kwh + overshoot_kwh)
        last_kwh = max(knee_kwh + rate_kw * length_h, first_kwh + overshoot_kwh)
        rooms = np.array([fills_kwh, *np.linspace(first_kwh, last_kwh, TAPER_CHORDS + 1)])
        gains = [
            car.gain_kwh(1.0 - kwh / car.capacity_kwh, car.rated_kw, length_h) for kwh in rooms
        ]
        slopes = np.diff(gains) / np.diff(rooms)
        lines.append((slopes, gains[1:] - slopes * rooms[1:]))
    return [(slope, offset) for slope, offset in np.array(lines)[which].transpose(2, 1, 0)]


def _forbid_low_currents(
    model: Model, car: Vehicle, modes: list[Mode], stays: Stays, room: Indices
) -> tuple[Indices, Indices]:
    """The wallbox is on or off. The car takes less than the offer only in the period in which it
    fills up, or deep in its taper. Returns the switches for being on, and for being that full."""
    program, present = model.program, stays.hours > 0.0
    (off, on), (_, full) = model.switch(), model.switch()
    program.upper[on] = program.upper[full] = present
    min_kw = car.power_kw(car.min_current_a, modes[0].phases)
    max_room_kwh, slow_kwh = program.upper[room], car.taper_h * car.stored_kw(min_kw)
    model.at_most(max_room_kwh, (1.0, room), ((max_room_kwh - slow_kwh).clip(0.0), full))
    was_full = (stays.continues & (slow_kwh == 0.0)).astype(float)
    fills: list[Term] = [(1.0, full), (-was_full, model.before(full))]
    steady: list[Term] = [(1.0, on), *_negated(fills)]
    duties: list[Term] = [(1.0, mode.duty) for mode in modes]
    model.at_most(0.0, *duties, (-1.0, on))
    model.at_most(0.0, *steady, *_negated(duties))
    model.at_most(0.0, *_negated(fills))
    model.at_most(0.0, *_negated(steady))
    model.avoid(off, 0.5)  # or else a power that is allowed could come with a fractional `on`
    model.avoid(full, 1.0)
    if len(modes) == 1:
        states = [(steady, min_kw * stays.hours / model.periods.hours), (fills, 0.0 * stays.hours)]
        model.on_off_loads.append(OnOffLoad(modes[0].power, states))
    return on, full


def _negated(terms: list[Term]) -> list[Term]:
    return [(-factor, columns) for factor, columns in terms]


def _require_targets(
    model: Model, name: str, car: Vehicle, stays: Stays, visits: list[Visit], room: Indices
) -> None:
    """A session that outlasts the plan must still be able to reach its target."""
    program, ends, capacity_kwh = model.program, stays.ends, car.capacity_kwh
    targets = stays.each([visit.target_soc for visit in visits])[ends].tolist()
    needed = [_soc_needed(car, *end) for end in zip(targets, stays.hours_after, strict=True)]
    short, max_room_kwh = program.columns(len(ends)), (1.0 - np.array(needed)) * capacity_kwh
    program.rows(len(ends), -inf, max_room_kwh, (1.0, room[ends]), (-1.0, short))
    message = f"{name} cannot reach its target charge in time: it falls {{}} kWh short."
    model.penalise("shortfall_kwh", short, ends, 1.0, message)
    if len(stays_on := ends[stays.hours_after > 0.0]):
        short = program.columns(len(stays_on))
        final_kwh = (1.0 - model.problem.final[f"{name}.soc"]) * capacity_kwh
        program.rows(len(stays_on), -inf, final_kwh, (1.0, room[stays_on]), (-1.0, short))
        model.penalise("final_kwh", short, stays_on, 1.0, "")


def _be_ready_early(
    model: Model, car: Vehicle, stays: Stays, visits: list[Visit], room: Indices, gained: list[Term]
) -> None:
    """Bound the room at that moment. Within its period, the car charges evenly."""
    begin_s = np.maximum(edges_s(model)[positions(model)], stays.each([v.begin_s for v in visits]))
    ready_s = stays.each([visit.end_s for visit in visits]) - model.problem.ready_early_s
    before_h = (ready_s - begin_s) / 3600
    at = np.flatnonzero((before_h > 0.0) & (before_h <= stays.hours))
    after, short = 1.0 - before_h[at] / stays.hours[at], model.program.columns(len(at))
    late = [(after * np.asarray(factor)[at], columns[at]) for factor, columns in gained]
    max_room_kwh = (1.0 - stays.each([visit.target_soc for visit in visits])[at]) * car.capacity_kwh
    model.program.rows(len(at), -inf, max_room_kwh, (1.0, room[at]), *late, (-1.0, short))
    model.penalise("final_kwh", short, at, 1.0, "")


def _soc_needed(car: Vehicle, target_soc: float, hours: float) -> float:
    """The lowest charge from which full power reaches the target in `hours`."""
    low, high = 0.0, target_soc
    for _ in range(40 if hours else 0):
        middle = (low + high) / 2
        in_time = car.hours_to(middle, target_soc, car.rated_kw) <= hours
        low, high = (low, middle) if in_time else (middle, high)
    return high


def _offers(
    model: Model,
    name: str,
    car: Vehicle,
    modes: list[Mode],
    stays: Stays,
    x: Floats,
    socs: Floats,
    gain_kwh: Floats,
) -> tuple[Floats, Floats]:
    """The current and the phases that give each period's planned charge."""
    chosen, each = np.array([x[mode.power] for mode in modes]).argmax(0), np.arange(model.count)
    power_kw = np.array([x[mode.power] for mode in modes])[chosen, each]
    duty = np.array([x[mode.duty] for mode in modes])[chosen, each]
    phases = np.where(power_kw > 1e-6, np.array([mode.phases for mode in modes])[chosen], nan)
    previous = model.periods.previous
    before = np.where(
        previous < 0, model.problem.start[f"{name}.charging_phases"], phases[previous]
    )
    active_h = stays.hours * (1.0 - _paused_share(car, stays) * (abs(phases - before) == 2))
    currents_a = np.zeros(model.count)
    for n in np.flatnonzero(phases > 0).tolist():
        offered_kw = power_kw[n] * model.periods.hours[n] / max(duty[n] * active_h[n], 1e-9)
        max_kw = car.power_kw(car.max_current_a, phases[n])
        if car.taper_h:
            offered_kw = _offer_in_taper(car, socs[n], gain_kwh[n], active_h[n], offered_kw, max_kw)
        currents_a[n] = max(offered_kw / max_kw * car.max_current_a, car.min_current_a)
    for n in np.flatnonzero(np.isnan(phases)).tolist():  # an idle wallbox keeps its phases
        kept = phases[previous[n]] if previous[n] >= 0 else nan
        phases[n] = car.phases[-1] if isnan(kept) else kept
    return currents_a.clip(max=car.max_current_a), phases


def _offer_in_taper(
    car: Vehicle, soc: float, gain_kwh: float, hours: float, low_kw: float, high_kw: float
) -> float:
    """A car that tapers within the period needs an offer above its mean power."""
    if car.gain_kwh(soc, low_kw, hours) >= gain_kwh - 1e-7:
        return low_kw
    for _ in range(25):
        middle_kw = (low_kw + high_kw) / 2
        enough = car.gain_kwh(soc, middle_kw, hours) >= gain_kwh
        low_kw, high_kw = (low_kw, middle_kw) if enough else (middle_kw, high_kw)
    return high_kw
