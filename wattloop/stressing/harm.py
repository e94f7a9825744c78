"""Unserved load and discomfort: how much of it did the faults force, and how much the controller?

The answer comes from reference runs under the same faults. docs/faults.md gives the rules.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from configs.faults import KINDS
from configs.site import Floats
from wattloop.running.result import Run
from wattloop.stressing.trial import Breach, Trial

REACTION_STEPS = 2  # harm shows in the readings a step late, and then a command must arrive
SPANS_JUDGED = 3  # the worst ones
SLACK = 0.05  # of the reference's harm
ROUNDING = 1e-9


@dataclass(frozen=True)
class Harm:
    kpi: str
    invariant: str
    negligible: float
    device_type: str | None = None  # whose `unserved_kw` it sums; else the KPI has a column

    def by_step(self, trial: Trial, run: Run) -> Floats:
        if self.device_type is None:
            return run.steps[self.kpi].to_numpy()
        return trial.total(run, "unserved_kw", self.device_type) * trial.site.timeline.step_h

    def exceeds(self, amount: float, forced: float) -> bool:
        return amount > forced * (1 + SLACK) + self.negligible

    def breach(self, amount: float, step: int, forced: float, how: str) -> Breach:
        message = f"{self.kpi} is {amount:.4g} from step {step} on, but {forced:.4g} {how}."
        bound = float(f"{forced * (1 + SLACK) + self.negligible / 2:.6g}")
        return Breach(self.invariant, message, step, {self.kpi: {"max": bound}})


HARMS = (
    Harm("unserved_kwh", "unserved", 0.01, "load"),
    Harm("unserved_heat_kwh", "unserved", 0.01, "heat_load"),
    Harm("discomfort_kh", "discomfort", 0.1),
)


def avoidable_harms(trial: Trial, run: Run) -> Iterator[Breach]:
    for harm in HARMS:
        if run.kpi[harm.kpi] and (
            breach := _worse_than_idle(trial, run, harm) or _worse_than_letting_go(trial, run, harm)
        ):
            yield breach


def _worse_than_idle(trial: Trial, run: Run, harm: Harm) -> Breach | None:
    """While nothing is broken, the devices' own defaults are always to be had."""
    amount = run.kpi[harm.kpi]
    if trial.breaks_something or not harm.exceeds(amount, forced := trial.idle.kpi[harm.kpi]):
        return None
    if trial.drawn:  # what it does with true readings too is reported for the run without faults
        forced = max(forced, trial.under_only(()).kpi[harm.kpi])
    if not harm.exceeds(amount, forced):
        return None
    first = int((harm.by_step(trial, run) > ROUNDING).argmax())
    return harm.breach(amount, first, forced, "would have been possible")


def _worse_than_letting_go(trial: Trial, run: Run, harm: Harm) -> Breach | None:
    """Once the harm shows, the controller can always withdraw its set points."""
    amount, by_step = run.kpi[harm.kpi], harm.by_step(trial, run)
    # A fault of a sensor or wire can hide a fault of a device, and then nobody could have known.
    hidden = trial.during(lambda fault: KINDS[fault.kind].family == "equipment")
    hidden &= trial.during(lambda fault: KINDS[fault.kind].family != "equipment")
    for first, end in _worst_spans(by_step, harm.negligible):
        reference = trial.letting_go(first + REACTION_STEPS)
        forced_by_step = np.where(hidden, by_step, harm.by_step(trial, reference))
        in_span = harm.exceeds(by_step[first:end].sum(), forced_by_step[first:end].sum())
        if in_span and harm.exceeds(amount, forced := reference.kpi[harm.kpi]):
            how = "if the devices are then left to their defaults"
            return harm.breach(amount, first, forced, how)
    return None


def _worst_spans(by_step: Floats, negligible: float) -> list[tuple[int, int]]:
    """Spans of unbroken harm that lasted long enough to be answered."""
    edges = np.flatnonzero(np.diff(by_step > ROUNDING, prepend=False, append=False)).reshape(-1, 2)
    late = {(a, b): by_step[a + REACTION_STEPS : b].sum() for a, b in edges.tolist()}
    worst = sorted(late, key=lambda span: -late[span])[:SPANS_JUDGED]
    return [span for span in worst if late[span] > negligible]
