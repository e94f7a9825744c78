"""Looks for a lockstep peer's answer for a moment before going to sleep on it.

The answer takes a tenth of a millisecond, and waking a sleeping core takes longer than that.
"""

import os
import selectors
from collections.abc import Callable
from time import perf_counter
from typing import TypeVar

SPIN_S = 0.001
MOST_WAITS_SAT_OUT = 256

T = TypeVar("T")


class Spinner:
    """While it spins in vain (the peer is slow, or others want the core) it tries ever less."""

    def __init__(self) -> None:
        self._sitting_out = self._penalty = 0

    def __call__(self, look: Callable[[int], list[T]]) -> list[T]:
        """What `look(0)` finds soon, or nothing: then the caller waits as it would have."""
        if self._sitting_out:
            self._sitting_out -= 1
            return []
        deadline = perf_counter() + SPIN_S
        while not (found := look(0)):
            os.sched_yield()  # the peer may be waiting for this very core
            if perf_counter() > deadline:
                self._sitting_out = self._penalty
                self._penalty = min(2 * self._penalty + 1, MOST_WAITS_SAT_OUT)
                return []
        self._penalty //= 2
        return found


class SpinningSelector(selectors.DefaultSelector):
    """For the event loop of a lockstep plant."""

    def __init__(self) -> None:
        super().__init__()
        self._spin = Spinner()

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        select = super().select
        return (timeout != 0 and self._spin(select)) or select(timeout)
