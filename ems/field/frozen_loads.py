"""Detects a car's or a tank's power reading that is frozen while the device follows its set point.

The estimate of the load would then mirror each command, and the next command would undo it.
"""

from collections.abc import Callable
from math import nan
from typing import NamedTuple

from configs.site import Site
from ems.dispatch.services import ServiceLoads, reading
from protocols.state import State

VISIBLE_KW = 0.1  # a smaller change of a set point is lost in the load's own changes
TOLERANCE = 0.25  # of that change
MOVES_TO_FAIL = 2
RETRY_S = 2 * 3600.0  # the load may have mirrored the set point by chance


class _Step(NamedTuple):
    read_kw: float = nan
    asked_kw: float = nan
    load_kw: float = nan


class FrozenLoads:
    def __init__(self, site: Site, note: Callable[[str, str], None]) -> None:
        self._loads, self._note = ServiceLoads(site), note
        self._last = dict.fromkeys((*self._loads.cars, *self._loads.tanks), _Step())
        self._moves = dict.fromkeys(self._last, 0)  # in a row, that only the meter has shown
        self._until_s: dict[str, float] = {}

    def __call__(self, state: State, load_kw: float) -> list[str]:
        """The frozen readings, given the load that follows from the balance. Once in each step."""
        now_s, frozen = state["sim.time"], []
        for name, last in self._last.items():
            point = f"{name}.power_kw"
            self._last[name] = now = _Step(
                reading(state, point), self._asked_kw(name, state), load_kw
            )
            asked_kw = now.asked_kw - last.asked_kw
            if now.read_kw != last.read_kw:
                self._moves[name] = 0
            elif self._moves[name] >= MOVES_TO_FAIL:
                self._moves[name] *= now_s < self._until_s[name]
            elif abs(asked_kw) > VISIBLE_KW:
                mirrors = abs(load_kw - last.load_kw - asked_kw) < TOLERANCE * abs(asked_kw)
                self._moves[name] = (self._moves[name] + 1) * mirrors
                if self._moves[name] >= MOVES_TO_FAIL:
                    self._fail(name, now.read_kw, now_s)
            frozen += [point] * (self._moves[name] >= MOVES_TO_FAIL)
        return frozen

    def _asked_kw(self, name: str, state: State) -> float:
        if name in self._loads.tanks:
            return reading(state, f"{name}.setpoint_kw", 0.0)
        in_force = {f"{name}.{k}": reading(state, f"{name}.{k}") for k in ("current_a", "phases")}
        return self._loads.offer_kw(name, state, in_force)

    def _fail(self, name: str, kw: float, now_s: float) -> None:
        if name not in self._until_s:
            self._note(
                "warning",
                f"{name}.power_kw is frozen: it stays at {kw:g} kW, although the meter follows "
                f"the set point of {name}. It counts as missing.",
            )
        self._until_s[name] = now_s + RETRY_S
