"""Balances a bus, for electricity or for heat, by making its terminals give way in order."""

from collections.abc import Sequence
from typing import Literal

from plant.physics.conversion import inner_kw, outer_kw

SETTLED_KW = 1e-12


Stage = Literal[
    "cover",  # stores that follow the bus discharge
    "supply",  # the grid imports; a boiler fires
    "stop charging",
    "interrupt",
    "stop hvac",
    "shed",
    "absorb",  # stores that follow the bus charge
    "export",
    "curtail",
    "stop discharging",
    "turn down",
    "dump",
]
# The order in which terminals give way when power is short, and when it is spare.
SHORT: list[Stage] = ["cover", "supply", "stop charging", "interrupt", "stop hvac", "shed"]
SPARE: list[Stage] = ["absorb", "export", "curtail", "stop discharging", "turn down", "dump"]


class Terminal:
    """One connection to a bus."""

    stages: tuple[Stage, ...] = ()
    kw: float = 0.0  # fed into the bus; negative draws

    def reach(self, stage: Stage) -> float:
        """The `kw` that it goes to if one of its `stages` is used in full."""
        return self.kw


Rung = tuple[Stage, list[Terminal]]


def _ladder(terminals: Sequence[Terminal], stages: list[Stage]) -> list[Rung]:
    rungs = [(stage, [t for t in terminals if stage in t.stages]) for stage in stages]
    return [(stage, group) for stage, group in rungs if group]


def _shift(stage: Stage, group: list[Terminal], wanted_kw: float) -> float:
    """Move a group by up to `wanted_kw`, each in proportion to its room. Returns the move."""
    if len(group) == 1:
        terminal = group[0]
        reach_kw = terminal.reach(stage)
        room_kw = reach_kw - terminal.kw
        if not room_kw * wanted_kw > 0.0:
            return 0.0
        if abs(room_kw) > abs(wanted_kw):
            terminal.kw += wanted_kw
            return wanted_kw
        terminal.kw = reach_kw
        return room_kw
    bound = max if wanted_kw > 0.0 else min
    reaches_kw = [bound(terminal.reach(stage), terminal.kw) for terminal in group]
    room_kw = sum(reach - terminal.kw for terminal, reach in zip(group, reaches_kw, strict=True))
    share = wanted_kw / room_kw if abs(room_kw) > abs(wanted_kw) else 1.0
    for terminal, reach_kw in zip(group, reaches_kw, strict=True):
        terminal.kw = reach_kw if share == 1.0 else terminal.kw + share * (reach_kw - terminal.kw)
    return room_kw if share == 1.0 else wanted_kw


class Branch(Terminal):
    """Terminals that reach the bus through one converter or transformer."""

    efficiency = 1.0
    limit_kw = 0.0
    members: Sequence[Terminal] = ()

    def join(self, members: Sequence[Terminal]) -> None:
        self.members = members
        self._short, self._spare = _ladder(members, SHORT), _ladder(members, SPARE)

    @property
    def inner_kw(self) -> float:
        return sum(member.kw for member in self.members)

    def settle(self) -> None:
        """Bring the flow within the rating."""
        self.kw = outer_kw(self.inner_kw, self.efficiency)
        for stage, group in self._spare if self.kw > 0.0 else self._short:
            if abs(self.kw) <= self.limit_kw + SETTLED_KW:
                break
            self.shift(stage, group, 0.0)

    def shift(self, stage: Stage, group: list[Terminal], wanted_kw: float) -> float:
        before_kw = self.kw
        target_kw = min(max(before_kw + wanted_kw, -self.limit_kw), self.limit_kw)
        _shift(stage, group, inner_kw(target_kw, self.efficiency) - self.inner_kw)
        self.kw = outer_kw(self.inner_kw, self.efficiency)
        return self.kw - before_kw


class Bus:
    """Terminals whose powers must add up to nothing."""

    def __init__(self, terminals: Sequence[Terminal]) -> None:
        self._branches = [t for t in terminals if isinstance(t, Branch)]
        behind = {id(member) for branch in self._branches for member in branch.members}
        self._terminals = [t for t in terminals if id(t) not in behind]
        self._short, self._spare = self._rungs(SHORT), self._rungs(SPARE)

    def _rungs(self, stages: list[Stage]) -> list[tuple[Stage, list[Terminal], Branch | None]]:
        rungs: list[tuple[Stage, list[Terminal], Branch | None]] = []
        rungs += [(*rung, None) for rung in _ladder(self._terminals, stages)]
        rungs += [(*rung, b) for b in self._branches for rung in _ladder(b.members, stages)]
        return sorted(rungs, key=lambda rung: stages.index(rung[0]))

    def settle(self) -> None:
        for branch in self._branches:
            branch.settle()
        missing_kw = 0.0
        for terminal in self._terminals:
            missing_kw -= terminal.kw
        for stage, group, through in self._short if missing_kw > 0.0 else self._spare:
            if -SETTLED_KW <= missing_kw <= SETTLED_KW:
                return
            missing_kw -= (through.shift if through else _shift)(stage, group, missing_kw)
