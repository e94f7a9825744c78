"""The points of each type of device, declared once.

Registers, topics, validation, discovery, run columns and the reference all derive from here.
Addresses follow the order of declaration, so a new point goes at the end of its type's list.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any, Literal

from configs.devices.hvac import COOL, HEAT, OFF, Hvac

WireType = Literal["float32", "float64", "uint32"]
Kind = Literal["mean", "state", "counter", "setpoint"]


@dataclass(frozen=True)
class Declaration:
    """One point of a type of device. The callables take the device's spec."""

    key: str
    unit: str
    meaning: str
    kind: Kind = "mean"  # the step table holds a step's mean, or else the value at its start
    type: WireType = "float32"
    limits: Callable[[Any], tuple[float, float]] = lambda _: (-inf, inf)
    choices: Callable[[Any], tuple[float, ...]] = lambda _: ()
    only_with: str = ""  # a device has the point only if this attribute of its spec is set


@dataclass(frozen=True)
class DeviceType:
    """A type's points, and its place in the building's balance."""

    points: tuple[Declaration, ...]
    slot: int  # registers in its read slot; never to change, or later addresses would move
    sign: int = 0  # +1 if `power_kw` feeds the building, -1 if it draws
    heat_sign: int = 0  # the same for `heat_key`
    heat_key: str = "heat_kw"


def power(key: str, meaning: str, **options: Any) -> Declaration:
    return Declaration(key, "kW", meaning, **options)


def setpoint(key: str, unit: str, meaning: str, limits: Any, **options: Any) -> Declaration:
    return Declaration(key, unit, meaning, "setpoint", limits=limits, **options)


def _up_to_rating(spec: Any) -> tuple[float, float]:
    return 0.0, inf if spec.rated_kw is None else spec.rated_kw


def _thermostat_range(spec: Hvac) -> tuple[float, float]:
    return min(5.0, spec.comfort_c[0]), max(35.0, spec.comfort_c[1])


def _modes(spec: Hvac) -> tuple[float, ...]:
    return (OFF, *([HEAT] if spec.heating else []), *([COOL] if spec.cooling else []))


_DEMAND = (
    power("power_kw", "The demand."),
    power("unserved_kw", "The part of the demand that is not met."),
)
_RENEWABLE = (
    power("power_kw", "The power that is used."),
    power("available_kw", "The power on offer."),
    setpoint("limit_kw", "kW", "The most it may give.", _up_to_rating),
)
_STORE = (
    Declaration("soc", "", "State of charge, from 0 to 1.", "state"),
    setpoint(
        "setpoint_kw",
        "kW",
        "Power to give out; negative charges.",
        lambda spec: (-spec.charge_kw, spec.discharge_kw),
    ),
)
_HYBRID_INVERTER = (
    setpoint(
        "charge_limit_kw",
        "kW",
        "The most it may charge; negative makes it discharge.",
        lambda spec: (-spec.discharge_kw, spec.charge_kw),
        only_with="hybrid",
    ),
    setpoint(
        "discharge_limit_kw",
        "kW",
        "The most it may discharge; negative makes it charge.",
        lambda spec: (-spec.charge_kw, spec.discharge_kw),
        only_with="hybrid",
    ),
    setpoint(
        "reserve_soc",
        "",
        "The charge to keep while there is a grid.",
        lambda _: (0.0, 1.0),
        only_with="hybrid",
    ),
)
_GENSET = (
    power("power_kw", "Electricity delivered."),
    power("heat_kw", "Heat recovered."),
    power("fuel_kw", "Fuel burnt."),
    setpoint("setpoint_kw", "kW", "Electricity to make; below its least it stops.", _up_to_rating),
    power("vented_kw", "The part of the heat that nobody needs."),
    power("dumped_kw", "Electricity made beyond `power_kw`, that nobody can take."),
)
_LINK = (
    power("flow_kw", "Power that it passes to the building; negative from the building."),
    power("loss_kw", "Power lost in it."),
)

SIM = DeviceType(
    (
        Declaration("step", "", "The number of the current step.", "state", "uint32"),
        Declaration("time", "s", "The step's start, in Unix time.", "state", "float64"),
        Declaration("finished", "", "1 after the last step.", "state"),
        Declaration("speed", "", "Simulated seconds a second; 0 in lockstep.", "state"),
    ),
    slot=14,
)

DEVICE_TYPES: dict[str, DeviceType] = {
    "weather": DeviceType(
        (
            Declaration("temperature_c", "°C", "Outdoor air temperature."),
            Declaration("irradiance_w_m2", "W/m²", "Global horizontal irradiance."),
            Declaration("wind_speed_m_s", "m/s", "Wind speed."),
        ),
        slot=10,
    ),
    "load": DeviceType(
        (
            *_DEMAND,
            power(
                "interrupted_kw",
                "The part of the demand that is switched off by agreement.",
                only_with="interruptible",
            ),
            setpoint(
                "interrupt_kw",
                "kW",
                "Demand to switch off, within the agreed share.",
                lambda _: (0.0, inf),
                only_with="interruptible",
            ),
        ),
        slot=10,
        sign=-1,
    ),
    "heat_load": DeviceType(_DEMAND, slot=8, heat_sign=-1, heat_key="power_kw"),
    "pv": DeviceType(_RENEWABLE, slot=10, sign=1),
    "wind": DeviceType(_RENEWABLE, slot=10, sign=1),
    "battery": DeviceType(
        (power("power_kw", "Positive when it discharges."), *_STORE, *_HYBRID_INVERTER),
        slot=16,
        sign=1,
    ),
    "fuel_cell": DeviceType(_GENSET, slot=16, sign=1, heat_sign=1),
    "generator": DeviceType(_GENSET, slot=16, sign=1, heat_sign=1),
    "boiler": DeviceType(
        (power("heat_kw", "Heat delivered."), power("fuel_kw", "Fuel burnt.")),
        slot=8,
        heat_sign=1,
    ),
    "heat_store": DeviceType(
        (power("heat_kw", "Positive when it gives heat."), *_STORE), slot=10, heat_sign=1
    ),
    "hvac": DeviceType(
        (
            power("power_kw", "Electricity drawn."),
            Declaration("temperature_c", "°C", "The zone's air temperature.", "state"),
            setpoint("mode", "", "0 off, 1 heat, 2 cool.", lambda _: (OFF, COOL), choices=_modes),
            setpoint("setpoint_c", "°C", "The thermostat's set point.", _thermostat_range),
            Declaration(
                "mass_temperature_c",
                "°C",
                "The temperature of the second thermal mass.",
                "state",
                only_with="mass",
            ),
        ),
        slot=12,
        sign=-1,
    ),
    "electrolyzer": DeviceType(
        (
            power("power_kw", "Electricity drawn."),
            setpoint("setpoint_kw", "kW", "Electricity to draw.", _up_to_rating),
        ),
        slot=10,
        sign=-1,
    ),
    "hydrogen_tank": DeviceType((Declaration("mass_kg", "kg", "Hydrogen held.", "state"),), slot=8),
    "converter": DeviceType(_LINK, slot=8),
    "transformer": DeviceType(_LINK, slot=8),
    "grid": DeviceType(
        (
            power("power_kw", "Positive when importing."),
            Declaration("import_kwh", "kWh", "Energy imported so far.", "counter", "float64"),
            Declaration("export_kwh", "kWh", "Energy exported so far.", "counter", "float64"),
            Declaration("import_price", "/kWh", "What a kWh costs now."),
            Declaration("export_price", "/kWh", "What a kWh earns now."),
        ),
        slot=20,
        sign=1,
    ),
}
