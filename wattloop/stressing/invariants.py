"""What must hold under any faults. A controller is blamed only for what it could have avoided."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import NDArray

from configs.faults import KINDS, Fault
from configs.site import Floats
from plant.faults.targets import ON_DEVICES
from wattloop.running.result import Run
from wattloop.stressing.swings import Chain, least_move, moves
from wattloop.stressing.trial import Trial

BALANCE_KWH = 1e-6
SWINGS_ALLOWED = 7
REACTION_STEPS = 2  # harm shows in the readings a step late, and then a command must arrive
EPISODES_JUDGED = 3  # the worst ones
SLACK = 0.05  # of the reference's harm
# The KPIs of harm: the invariant, the type of device whose demand it is, and what is negligible.
HARMS = {
    "unserved_kwh": ("unserved", "load", 0.01),
    "unserved_heat_kwh": ("unserved", "heat_load", 0.01),
    "discomfort_kh": ("discomfort", "", 0.1),
}


@dataclass(frozen=True)
class Breach:
    invariant: str
    message: str
    step: int | None = None
    expect: dict[str, dict[str, float]] = field(default_factory=dict)  # makes `run` fail on it


def breaches(trial: Trial, run: Run) -> list[Breach]:
    """Those of a run that came to its end."""
    idle = cache(lambda: trial.letting_go(0))
    harms = [harm for kpi in HARMS if run.kpi[kpi] and (harm := _harm(trial, run, kpi, idle))]
    harmed = {kpi for harm in harms for kpi in harm.expect}
    missed = [miss for miss in _missed(trial, run, idle) if harmed.isdisjoint(miss.expect)]
    return [*_plant(run), *_refused(run), *_oscillation(trial, run), *harms, *missed]


def _plant(run: Run) -> Iterator[Breach]:
    if not (error_kwh := run.kpi["balance_error_kwh"]) <= BALANCE_KWH:
        expect = {"balance_error_kwh": {"max": BALANCE_KWH}}
        yield Breach("plant", f"The energy balance is off by {error_kwh:g} kWh.", None, expect)
    charge = run.steps.filter(regex=r"\.soc$").to_numpy()
    if not (abs(charge - 0.5) <= 0.5 + 1e-9).all():
        yield Breach("plant", "A store's state of charge left the range from 0 to 1.")


def _refused(run: Run) -> Iterator[Breach]:
    if event := next((event for event in run.events if event["kind"] == "refused"), None):
        message = f"Refused at step {event['step']}: {event['message']}"
        yield Breach("refused", message, event["step"], {"refused_commands": {"max": 0}})


def _during(trial: Trial, chosen: Callable[[Fault], bool]) -> NDArray[np.bool_]:
    """The steps on which the chosen faults act."""
    line = trial.site.timeline
    steps = np.zeros(line.steps, bool)
    for fault in filter(chosen, trial.faults):
        begin_s = fault.offset_s(line.start_s, line.timezone)
        end_s = begin_s + fault.duration if fault.duration else line.steps * line.step_s
        first, last = (max(0, int(s // line.step_s)) for s in (begin_s, end_s))
        steps[first : last + 1] = True
    return steps


def _physical(trial: Trial) -> bool:
    return any(KINDS[fault.kind].family != "sensor" for fault in trial.drawn)


def _flickers(fault: Fault) -> bool:
    return fault.probability < 1 or fault.kind in ("noise", "repeated_command")


def _oscillation(trial: Trial, run: Run) -> Iterator[Breach]:
    """To follow a demand, a price or a fault that itself goes back and forth is no oscillation."""
    steps, flickering = run.steps, _during(trial, _flickers)
    points = trial.catalogue.device_points
    demand = steps[[p.name for p in points if (p.device_type, p.key) == ("load", "power_kw")]]
    net_kw = demand.sum(axis=1) - steps.filter(regex=r"\.available_kw$").sum(axis=1)
    prices = steps.filter(regex=r"_price$").to_numpy().T
    for name, point in trial.catalogue.setpoints.items():
        excused = flickering.copy()
        causes = [(net_kw.to_numpy(), least_move(point) / 2 if point.unit == "kW" else 0.0)]
        for values, least in [*causes, *((price, 0.0) for price in prices)]:
            excused[[step for step, _ in Chain(least).swings(np.diff(values))]] = True
        changes = np.where(excused[1:], 0.0, moves(steps[name].to_numpy(), point))
        for step, length in Chain(least_move(point)).swings(changes):
            if length > SWINGS_ALLOWED:
                message = (
                    f"{name} swings back and forth {length} times in a row, up to step {step}."
                )
                yield Breach("oscillation", message, step, {"swings": {"max": SWINGS_ALLOWED}})
                return


def _harm_by_step(trial: Trial, run: Run, kpi: str) -> Floats:
    if not (device_type := HARMS[kpi][1]):
        return run.steps[kpi].to_numpy()
    points = [p for p in trial.catalogue.device_points if p.device_type == device_type]
    columns = [point.name for point in points if point.key == "unserved_kw"]
    return run.steps[columns].sum(axis=1).to_numpy() * trial.site.timeline.step_h


def _harm(trial: Trial, run: Run, kpi: str, idle: Callable[[], Run]) -> Breach | None:
    invariant, _, negligible = HARMS[kpi]
    harm, total = _harm_by_step(trial, run, kpi), run.kpi[kpi]

    def exceeds(own: float, forced: float) -> bool:
        return own > forced * (1 + SLACK) + negligible

    def breach(step: int, forced: float, how: str) -> Breach:
        message = f"{kpi} is {total:.4g} from step {step} on, but {forced:.4g} {how}."
        bound = float(f"{forced * (1 + SLACK) + negligible / 2:.6g}")
        return Breach(invariant, message, step, {kpi: {"max": bound}})

    if not _physical(trial) and exceeds(total, forced := idle().kpi[kpi]):
        # Nothing was broken. What it does with true readings too is reported for those alone.
        forced = max(forced, trial.under_only(()).kpi[kpi] if trial.drawn else 0.0)
        if exceeds(total, forced):
            return breach(int((harm > 1e-9).argmax()), forced, "would have been possible")
    # A fault of a sensor can hide a fault of a device, and then nobody could have known.
    hidden = _during(trial, lambda fault: KINDS[fault.kind].family == "equipment")
    hidden &= _during(trial, lambda fault: KINDS[fault.kind].family != "equipment")
    for first, end in _episodes(harm, negligible):
        reference = trial.letting_go(first + REACTION_STEPS)
        forced_by_step = np.where(hidden, harm, _harm_by_step(trial, reference, kpi))
        forced, span = reference.kpi[kpi], slice(first, end)
        if exceeds(harm[span].sum(), forced_by_step[span].sum()) and exceeds(total, forced):
            return breach(first, forced, "if the devices are then left to their defaults")
    return None


def _episodes(harm: Floats, negligible: float) -> list[tuple[int, int]]:
    """The worst spans of unbroken harm that lasted long enough to be answered."""
    edges = np.flatnonzero(np.diff(harm > 1e-9, prepend=False, append=False)).reshape(-1, 2)
    late = {(a, b): harm[a + REACTION_STEPS : b].sum() for a, b in edges.tolist()}
    worst = sorted(late, key=lambda span: -late[span])[:EPISODES_JUDGED]
    return [span for span in worst if late[span] > negligible]


def _missed(trial: Trial, run: Run, idle: Callable[[], Run]) -> Iterator[Breach]:
    """A broken device or wire excuses a miss, unless it was plainly there to be avoided."""
    misleading = [fault for fault in trial.drawn if KINDS[fault.kind].family == "sensor"]
    misled = cache(lambda: trial.under_only(misleading))
    obeyed = all(fault.kind in ON_DEVICES for fault in trial.drawn)
    for kpi, bounds in trial.site.scenario.expect.items():
        if bounds.hold(value := run.kpi[kpi]):
            continue
        if (
            not _physical(trial)
            or (misleading and not bounds.hold(misled().kpi[kpi]))
            or (obeyed and kpi not in HARMS and bounds.hold(idle().kpi[kpi]))
        ):
            found = "does not apply" if value is None else f"is {value:.7g}"
            expect = {kpi: bounds.model_dump(exclude_none=True)}
            yield Breach("expect", f"{kpi} {found}, expected {bounds}.", None, expect)
