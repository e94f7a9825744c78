"""What feeds a bus and what draws from it, derived from the point catalogue."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from configs.site import Floats
from protocols.points import DEVICE_TYPES
from wattloop.reports.palette import ALARM, WASTE, Part
from wattloop.running.steps import Steps

Carrier = Literal["Electricity", "Heat"]
CARRIERS: tuple[Carrier, ...] = ("Electricity", "Heat")
NOTHING_KW = 1e-4  # what rounding to float32 leaves of a balance

# Points that close a bus's balance beside the devices' own powers: label, sign and colour.
_GAPS = {
    "unserved_kw": ("unserved", 1, ALARM),
    "interrupted_kw": ("interrupted", 1, WASTE),
    "loss_kw": ("losses", -1, WASTE),
    "vented_kw": ("vented", -1, WASTE),
}


@dataclass(frozen=True)
class Flow:
    """Power in one direction: positive into the bus, or negative out of it."""

    name: str  # both directions of a device have the same
    label: str
    colour: str
    kw: Floats
    sign: int
    delivered: bool = True  # False for demand that went unmet, and for waste


def terminal(part: Part, carrier: Carrier) -> tuple[str, int]:
    """The point that joins a part to a bus, and its sign: 0 if it is not on that bus."""
    kind = DEVICE_TYPES[part.type]
    return ("power_kw", kind.sign) if carrier == "Electricity" else (kind.heat_key, kind.heat_sign)


def is_store(part: Part) -> bool:
    return any(point.key == "soc" for point in DEVICE_TYPES[part.type].points)


def directions(part: Part) -> tuple[str, str]:
    """What it is called when it feeds its bus, and when it draws; empty if it has one way."""
    if part.type == "grid":
        return "import", "export"
    return ("discharging", "charging") if is_store(part) else ("", "")


def flows(parts: Sequence[Part], steps: Steps, carrier: Carrier) -> list[Flow]:
    """They add up to nothing in each step. Stores and the grid come last, as they take the rest."""
    found: list[Flow] = []
    for part in sorted(parts, key=lambda part: (part.type == "grid", is_store(part))):
        key, sign = terminal(part, carrier)
        if sign:
            found += _both_ways(part, sign * np.nan_to_num(steps.each(part.points(key))))
    for key, (label, sign, colour) in _GAPS.items():
        names = [n for part in parts if _bus_of(part, key) == carrier for n in part.points(key)]
        if steps.has(names):
            found.append(Flow(label, label, colour, sign * steps.total(names), sign, False))
    return [flow for flow in found if (abs(flow.kw) > NOTHING_KW).any()]


def _both_ways(part: Part, kw: Floats) -> Iterator[Flow]:
    for sign, word in zip((1, -1), directions(part), strict=True):
        one_way = sign * np.maximum(sign * kw, 0).sum(axis=1)
        yield Flow(part.name, f"{part.name} {word}".strip(), part.colour, one_way, sign)


def _bus_of(part: Part, key: str) -> Carrier:
    kind = DEVICE_TYPES[part.type]
    return "Heat" if key == "vented_kw" or (kind.heat_sign and not kind.sign) else "Electricity"
