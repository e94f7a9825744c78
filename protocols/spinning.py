"""Looks for a lockstep peer's answer for a while before going to sleep on it.

The answer takes a tenth of a millisecond. Waking a sleeping core takes as long, and on the busy
host of a virtual machine ten times as long.
"""

import os
import selectors
from collections.abc import Callable
from time import perf_counter, thread_time
from typing import TypeVar

SPIN_S = 0.005  # a peer that takes longer is thinking
LEAST_SHARE = 0.2  # of the core; with less, other programs want it, and sleeping is quicker
PATIENCE_S = 0.03
RESTS = (50, 3200)  # waits that the first rest lasts, and the longest

T = TypeVar("T")


class Spinner:
    """It rests, for ever longer, while its peer is slow or its core is crowded."""

    def __init__(self) -> None:
        self._wasted_s = 0.0
        self._rest, self._resting = RESTS[0], 0

    def __call__(self, look: Callable[[int], list[T]]) -> list[T]:
        """What `look(0)` finds soon, or nothing: then the caller waits as it would have."""
        if self._resting:
            self._resting -= 1
            return []
        began_s, cpu_began_s = perf_counter(), thread_time()
        while not (found := look(0)) and perf_counter() - began_s < SPIN_S:
            os.sched_yield()  # the peer or the broker may be waiting for this very core
        useful_s = thread_time() - cpu_began_s if found else 0.0
        self._wasted_s += perf_counter() - began_s - useful_s / LEAST_SHARE
        if self._wasted_s > PATIENCE_S:
            self._resting, self._rest = self._rest, min(2 * self._rest, RESTS[1])
            self._wasted_s = 0.0
        elif self._wasted_s < -PATIENCE_S:
            self._rest, self._wasted_s = RESTS[0], -PATIENCE_S
        return found


class SpinningSelector(selectors.DefaultSelector):
    """For the event loop of a lockstep plant. It spins only right after it has heard something."""

    def __init__(self) -> None:
        super().__init__()
        self._spin, self._heard = Spinner(), False

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        select = super().select
        if timeout == 0:
            return select(0)
        found = (self._heard and self._spin(select)) or select(timeout)
        self._heard = bool(found)
        return found
