"""One site's points: their order, their addresses, and the check of a command against them."""

import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf, isfinite, nan
from numbers import Real
from typing import Any

from configs.errors import InputError, WattloopError, suggest
from configs.scenario import Scenario
from protocols.points import DEVICE_TYPES, SIM, DeviceType, Kind, WireType

MAX_DEVICES = 1500  # so many read slots still fit below ADVANCE_ADDRESS
ADVANCE_ADDRESS = 30_000  # `sim.advance`; the write slots follow it
WRITE_SLOT = 12  # registers
STRUCT_CODES: dict[WireType, str] = {"float32": "f", "float64": "d", "uint32": "I"}

Setpoints = Mapping[str, float]  # by point name; NaN withdraws one

_FLOAT32 = struct.Struct("f")
_FLOAT32_MAX = 3.4e38
_RATING_SLACK = 2**-22  # a rating, rounded twice to float32, is still within the rating


class Refused(WattloopError):
    """A command that the plant does not accept. Nothing of it is applied."""


def to_float32(value: float) -> float:
    rounded: float = _FLOAT32.unpack(_FLOAT32.pack(value))[0]
    return rounded


@dataclass(frozen=True, slots=True)
class Point:
    """One value of one device."""

    name: str
    device: str
    device_type: str
    key: str
    unit: str
    meaning: str
    kind: Kind
    type: WireType
    low: float
    high: float
    choices: tuple[float, ...]
    read_address: int  # a set point reads back here too
    write_address: int | None

    @property
    def writable(self) -> bool:
        return self.write_address is not None

    @property
    def registers(self) -> int:
        return _registers(self.type)

    def accept(self, value: object) -> float:
        """The set point as the wire carries it. None and NaN withdraw it."""
        if type(value) is not float:
            if value is None:
                return nan
            if isinstance(value, bool) or not isinstance(value, Real):
                raise Refused(f"{self.name} must be a number or null, not {value!r:.40}.")
            try:
                value = float(value)
            except OverflowError:
                value = inf
        if value != value:
            return nan
        if -_FLOAT32_MAX < value < _FLOAT32_MAX:
            rounded: float = _FLOAT32.unpack(_FLOAT32.pack(value))[0] + 0.0  # never -0.0
            if self.choices and rounded not in self.choices:
                choices = " or ".join(f"{choice:g}" for choice in self.choices)
                raise Refused(f"{self.name} = {value:g} is not one of its modes: {choices}.")
            slack = abs(rounded) * _RATING_SLACK
            if self.low - slack <= rounded <= self.high + slack:
                return rounded
        span = f"{self.low:g} to {self.high:g}" if isfinite(self.high) else f"{self.low:g} and up"
        raise Refused(
            f"{self.name} = {value:g} is beyond its rating: {span} {self.unit}".strip() + "."
        )


class Catalogue:
    """The points of a scenario, in the order of a state's values: `sim` first, then each device."""

    def __init__(self, scenario: Scenario) -> None:
        if (count := sum(spec.count for spec in scenario.devices.values())) > MAX_DEVICES:
            raise InputError(f"{scenario.name} has {count} devices; a plant holds {MAX_DEVICES}.")
        self.timezone = scenario.timezone
        points = list(_lay_out("sim", "sim", SIM, None, 0, 0))
        read_at, write_at = SIM.slot, ADVANCE_ADDRESS + 2
        for group, spec in scenario.devices.items():
            kind = DEVICE_TYPES[spec.type]
            for name in scenario.members(group):
                points += _lay_out(name, spec.type, kind, spec, read_at, write_at)
                read_at += kind.slot
                write_at += WRITE_SLOT
        self.points = tuple(points)
        self.device_points = self.points[len(SIM.points) :]
        self.index = {point.name: index for index, point in enumerate(points)}
        self.setpoints = {point.name: point for point in points if point.writable}
        self.read_end, self.write_end = read_at, write_at  # one past the last slot of each block
        self._wire = struct.Struct("=" + "".join(STRUCT_CODES[point.type] for point in points))

    def __getitem__(self, name: str) -> Point:
        return self.points[self.index[name]]

    def round(self, values: Sequence[float]) -> tuple[float, ...]:
        """Each value as its wire type carries it."""
        return self._wire.unpack(self._wire.pack(*values))

    def check(self, setpoints: Mapping[str, object]) -> dict[str, float]:
        """The command as the wire carries it, or `Refused` if any part of it is wrong."""
        points = self.setpoints
        try:
            return {name: points[name].accept(value) for name, value in setpoints.items()}
        except KeyError as error:
            name = error.args[0]
            what = "is read-only" if name in self.index else "is not a point"
            raise Refused(f"{name!s:.80} {what}. {suggest(name, points)}") from None


def _registers(wire_type: WireType) -> int:
    return 4 if wire_type == "float64" else 2


def _lay_out(
    device: str, type_name: str, kind: DeviceType, spec: Any, read_at: int, write_at: int
) -> Iterator[Point]:
    for point in kind.points:
        writable = point.kind == "setpoint"
        if not point.only_with or getattr(spec, point.only_with):
            yield Point(
                f"{device}.{point.key}",
                device,
                type_name,
                point.key,
                point.unit,
                point.meaning,
                point.kind,
                point.type,
                *point.limits(spec),
                point.choices(spec),
                read_at,
                write_at if writable else None,
            )
        read_at += _registers(point.type)
        write_at += _registers(point.type) * writable
