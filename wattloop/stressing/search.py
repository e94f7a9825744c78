"""`stress`: runs campaigns, and shrinks those that break an invariant."""

import importlib
import time
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

from configs.site import Site
from ems.controllers import BUILT_IN
from ems.cycle import check_chain
from ems.setup import ignore
from wattloop.cores import cores
from wattloop.running.runner import Exec
from wattloop.stressing.campaign import Arsenal, Campaign
from wattloop.stressing.invariants import Breach
from wattloop.stressing.shrinking import Failure, shrink
from wattloop.stressing.trial import Subject
from wattloop.stressing.workers import judge_all

GRAVITY = ("plant", "crash", "hang", "refused", "oscillation", "expect", "discomfort", "unserved")
SHRUNK_OF_EACH = 3  # invariant: more mostly repeat the same bug
BUILT_IN_TIMEOUT_S = 600.0  # a large plan takes its time


@dataclass(frozen=True)
class Finding:
    seed: int  # of the campaign that it was shrunk from
    campaign: Campaign
    breach: Breach


@dataclass(frozen=True)
class Outcome:
    runs: int
    failed: int  # campaigns that broke something that holds without faults
    findings: list[Finding]


def subject_of(
    site: Site, controller: str | Exec | None, via: str | None, timeout_s: float
) -> Subject:
    """It also loads what every worker needs, once, before they are forked."""
    controller = controller or site.scenario.ems.controller
    if isinstance(controller, str):
        parts, via = set(check_chain(controller)), via or "inprocess"
        for part in BUILT_IN.keys() & parts:
            importlib.import_module(BUILT_IN[part])
        if BUILT_IN.keys() >= parts:
            timeout_s = timeout_s and max(timeout_s, BUILT_IN_TIMEOUT_S)
    importlib.import_module("pandas")
    return Subject(site, controller, via, timeout_s)


def stress(
    subject: Subject,
    runs: int,
    seed: int = 0,
    workers: int | None = None,
    on_run: Callable[[], None] = ignore,
) -> Outcome:
    """Run once without faults, and then the campaigns of `runs` seeds in a row."""
    workers, arsenal, began = workers or cores(), Arsenal(subject.site), time.monotonic()
    [faultless] = judge_all(subject, [()], 1)
    whole_run_s = time.monotonic() - began
    findings = [Finding(seed, (), breach) for breach in faultless]
    known = {_identity(breach) for breach in faultless}
    if _hung(faultless):
        return Outcome(0, 0, findings)
    made, failed, raw = 0, 0, []
    counts = Counter[str]()
    with closing(
        judge_all(subject, map(arsenal.draw, range(seed, seed + runs)), workers)
    ) as verdicts:
        for made, verdict in enumerate(verdicts, 1):
            on_run()
            new = [breach for breach in verdict if _identity(breach) not in known]
            failed += bool(new)
            for breach in new:
                counts[breach.invariant] += 1
                if counts[breach.invariant] <= SHRUNK_OF_EACH:
                    raw.append((seed + made - 1, breach))
            if _hung(verdict):  # each further one would cost the whole timeout
                break
    # While a hang is shrunk, a step that takes longer than several whole runs has hung.
    hasty = replace(subject, timeout_s=min(subject.timeout_s, 1 + 3 * whole_run_s))
    for number, breach in raw:
        judged = hasty if _hung([breach]) else subject
        search = partial(_first_to_fail, judged, workers, _identity(breach))
        findings.append(Finding(number, *shrink((arsenal.draw(number), breach), arsenal, search)))
    return Outcome(made, failed, _distinct(findings))


def _hung(verdict: list[Breach]) -> bool:
    return any(breach.invariant == "hang" for breach in verdict)


def _identity(breach: Breach) -> tuple[str, ...]:
    return (breach.invariant, *breach.expect)


def _first_to_fail(
    subject: Subject, workers: int, identity: tuple[str, ...], campaigns: list[Campaign]
) -> Failure | None:
    with closing(judge_all(subject, campaigns, workers)) as verdicts:
        for campaign, verdict in zip(campaigns, verdicts, strict=True):
            for breach in verdict:
                if _identity(breach) == identity:
                    return campaign, breach
    return None


def _distinct(findings: list[Finding]) -> list[Finding]:
    """The gravest and simplest first, and one of those that differ only in their timing."""
    distinct: dict[object, Finding] = {}
    for finding in sorted(
        findings, key=lambda f: (GRAVITY.index(f.breach.invariant), len(f.campaign))
    ):
        aims = frozenset((strike.kind, strike.target) for strike in finding.campaign)
        distinct.setdefault((_identity(finding.breach), aims), finding)
    return list(distinct.values())
