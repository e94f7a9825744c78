"""Service loss (unserved load, shortfall, discomfort): how much could the controller have avoided?

The answer comes from reference runs under the same faults. docs/faults.md gives the rules.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from configs.components import ELECTRICITY, HEAT, Bus
from configs.faults import KINDS
from configs.points import COUNTERS, Role
from configs.site import Floats
from wattloop.results.run import Run
from wattloop.stressing.trial import Trial, Violation

REACTION_STEPS = 2  # a loss shows in the readings a step late, and then a command must arrive
MAX_SPANS = 3  # the worst ones
MARGIN = 0.05  # of the reference run's loss
ROUNDING = 1e-9


@dataclass(frozen=True)
class ServiceLoss:
    kpi: str
    invariant: str
    negligible: float
    role: Role | None = None  # of the points that measure it; without one, the KPI has a column
    bus: Bus | None = None

    def by_step(self, trial: Trial, run: Run) -> Floats:
        names = trial.names(self.role, self.bus) if self.role else [self.kpi]
        if self.role == "violation":  # each rule's counter is named as its KPI is
            names = [name for name in names if name.endswith(f".{self.kpi}")]
        values = run.step_table.total(names)
        if self.role in COUNTERS:  # a counter, which is read at the start of each step
            return np.diff(values, append=run.kpi[self.kpi])
        return values * trial.site.timeline.step_h if self.role else values

    def exceeds(self, amount: float, unavoidable: float) -> bool:
        return amount > unavoidable * (1 + MARGIN) + self.negligible

    def violation(self, amount: float, step: int, unavoidable: float, how: str) -> Violation:
        message = f"{self.kpi} is {amount:.4g} from step {step} on, but {unavoidable:.4g} {how}."
        bound = float(f"{unavoidable * (1 + MARGIN) + self.negligible / 2:.6g}")
        return Violation(self.invariant, message, step, {self.kpi: {"max": bound}})


SERVICE_LOSSES = (
    ServiceLoss("unserved_kwh", "unserved", 0.01, "unserved", ELECTRICITY),
    ServiceLoss("unserved_heat_kwh", "unserved", 0.01, "unserved", HEAT),
    ServiceLoss("shortfall_kwh", "unserved", 0.01, "shortfall"),
    ServiceLoss("overload_kwh", "grid_rule", 0.05, "violation"),
    ServiceLoss("excess_kwh", "grid_rule", 0.05, "violation"),
    ServiceLoss("discomfort_kh", "discomfort", 0.1),
)


def avoidable_losses(trial: Trial, run: Run) -> Iterator[Violation]:
    for loss in SERVICE_LOSSES:
        if run.kpi[loss.kpi] and (
            violation := _worse_than_idle(trial, run, loss)
            or _worse_than_fallback(trial, run, loss)
        ):
            yield violation


def _worse_than_idle(trial: Trial, run: Run, loss: ServiceLoss) -> Violation | None:
    """If only sensors are faulty, leaving the devices to their defaults is always an option."""
    amount = run.kpi[loss.kpi]
    if trial.breaks_something or not loss.exceeds(amount, unavoidable := trial.idle.kpi[loss.kpi]):
        return None
    if trial.drawn:  # what it does with true readings too is reported for the run without faults
        unavoidable = max(unavoidable, trial.under_only(()).kpi[loss.kpi])
    if not loss.exceeds(amount, unavoidable):
        return None
    first = int((loss.by_step(trial, run) > ROUNDING).argmax())
    return loss.violation(amount, first, unavoidable, "would have been possible")


def _worse_than_fallback(trial: Trial, run: Run, loss: ServiceLoss) -> Violation | None:
    """Once the loss shows, the controller can always withdraw its set points."""
    amount, by_step = run.kpi[loss.kpi], loss.by_step(trial, run)
    # A sensor or transport fault can hide a device fault, which no controller could then detect.
    hidden = trial.during(lambda fault: KINDS[fault.kind].family == "equipment")
    hidden &= trial.during(lambda fault: KINDS[fault.kind].family != "equipment")
    for first, end in _worst_spans(by_step, loss.negligible):
        reference = trial.fallback_baseline(first + REACTION_STEPS)
        if loss.role == "shortfall" and _breaks_rules(trial, reference, run, slice(first, end)):
            continue
        unavoidable_by_step = np.where(hidden, by_step, loss.by_step(trial, reference))
        in_span = loss.exceeds(by_step[first:end].sum(), unavoidable_by_step[first:end].sum())
        if in_span and loss.exceeds(amount, unavoidable := reference.kpi[loss.kpi]):
            how = "if the devices are then left to their defaults"
            return loss.violation(amount, first, unavoidable, how)
    return None


def _breaks_rules(trial: Trial, reference: Run, run: Run, steps: slice) -> bool:
    """A reference that exceeds the grid's limits further does not show what was possible."""
    return any(
        rule.exceeds(*(rule.by_step(trial, each)[steps].sum() for each in (reference, run)))
        for rule in SERVICE_LOSSES
        if rule.role == "violation" and reference.kpi[rule.kpi]
    )


def _worst_spans(by_step: Floats, negligible: float) -> list[tuple[int, int]]:
    """The periods of continuous loss that lasted long enough for a controller to react."""
    edges = np.flatnonzero(np.diff(by_step > ROUNDING, prepend=False, append=False)).reshape(-1, 2)
    late = {(a, b): by_step[a + REACTION_STEPS : b].sum() for a, b in edges.tolist()}
    worst = sorted(late, key=lambda span: -late[span])[:MAX_SPANS]
    return [span for span in worst if late[span] > negligible]
