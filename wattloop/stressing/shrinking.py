"""Cuts a failing campaign down to the fewest, shortest and narrowest faults that still fail."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from wattloop.stressing.campaign import Arsenal, Campaign, Strike
from wattloop.stressing.invariants import Breach

MOST_ROUNDS = 200

Failure = tuple[Campaign, Breach]


def shrink(
    failure: Failure, arsenal: Arsenal, first_to_fail: Callable[[list[Campaign]], Failure | None]
) -> Failure:
    """`first_to_fail` gives the first of some campaigns that breaks the same invariant."""
    tried = {failure[0], ()}  # the run with no faults is always judged first
    for _ in range(MOST_ROUNDS):
        untried = [c for c in dict.fromkeys(_smaller(*failure, arsenal)) if c not in tried]
        if not (smaller := first_to_fail(untried)):
            break
        tried.update(untried[: untried.index(smaller[0]) + 1])
        failure = smaller
    return failure


def _smaller(campaign: Campaign, breach: Breach, arsenal: Arsenal) -> Iterator[Campaign]:
    """The boldest cuts come first."""
    for strike in campaign:  # most crashes need one fault, for the one step at which they happen
        if breach.step in range(strike.first, strike.first + strike.steps):
            yield (replace(strike, first=breach.step or 0, steps=1, probability=1.0),)
    yield from ((strike,) for strike in campaign)
    yield from (campaign[:index] + campaign[index + 1 :] for index in range(len(campaign)))
    for index, strike in enumerate(campaign):
        for simpler in _simpler(strike, arsenal):
            yield (*campaign[:index], simpler, *campaign[index + 1 :])


def _simpler(strike: Strike, arsenal: Arsenal) -> Iterator[Strike]:
    yield replace(strike, probability=1.0)
    cut = strike.steps // 2
    while cut:
        yield replace(strike, steps=strike.steps - cut)
        yield replace(strike, first=strike.first + cut, steps=strike.steps - cut)
        cut //= 2
    if strike.delay_steps:
        yield replace(strike, delay_steps=1)
    yield from (replace(strike, target=target) for target in arsenal.narrower(strike))
