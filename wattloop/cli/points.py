"""`wattloop points`."""

from collections.abc import Iterator
from math import isfinite
from typing import TYPE_CHECKING, Any

from wattloop.cli import options
from wattloop.cli.output import print_json, print_table

if TYPE_CHECKING:
    from configs.scenario import Scenario
    from protocols.catalogue import Catalogue


def command(
    scenario: options.ScenarioArgument,
    mqtt_prefix: options.MqttPrefix = None,
    assignments: options.Set = None,
    as_json: options.Json = False,
) -> None:
    """List a scenario's points, with their Modbus addresses and MQTT topics."""
    listing = point_map(options.scenario_from(scenario, assignments), mqtt_prefix)
    if as_json:
        print_json(listing)
        return
    print("Modbus unit 1, holding registers from 0, high word first.\n")
    headers = ["point", "unit", "type", "address", "writable", "topic"]
    print_table(headers, map(_row, listing["points"]), "<<<>")
    if listing["units"]:
        print("\nEmulated devices.\n")
        rows = ([str(value) for value in unit.values()] for unit in listing["units"])
        print_table(["unit", "device", "profile"], rows, ">")


def point_map(scenario: "Scenario", prefix: str | None = None) -> dict[str, Any]:
    """The `--json` result. A set point's `address` is where it is written, and reads back."""
    from protocols.catalogue import ADVANCE_ADDRESS, Catalogue
    from protocols.mqtt.topics import default_prefix
    from protocols.points import SIM

    prefix = (prefix or default_prefix(scenario.name)).rstrip("/")
    catalogue = Catalogue(scenario)
    points: list[dict[str, Any]] = [
        {
            "name": point.name,
            "unit": point.unit,
            "type": point.type,
            "writable": point.writable,
            "address": point.write_address or point.read_address,
            "topic": f"{prefix}/{point.device}/{point.key}",
            "read_address": point.read_address,
            "min": point.low if isfinite(point.low) else None,
            "max": point.high if isfinite(point.high) else None,
        }
        for point in catalogue.points
    ]
    advance = {"name": "sim.advance", "writable": True, "address": ADVANCE_ADDRESS, "topic": None}
    points.insert(len(SIM.points), points[0] | advance)  # it reads back as `sim.step`
    return {"format": 1, "points": points, "units": list(_units(scenario, catalogue))}


def _units(scenario: "Scenario", catalogue: "Catalogue") -> Iterator[dict[str, Any]]:
    from configs.personality import presences
    from protocols.modbus.mapped.cells import cells

    for presence in presences(scenario):
        if register_map := presence.personality.register_map():
            cells(register_map, presence, catalogue)  # refuses a map that names no such point
        profile = register_map.name if register_map else "SunSpec"
        yield {"unit": presence.unit, "device": presence.name, "profile": profile}


def _row(point: dict[str, Any]) -> list[str]:
    low, high = point["min"], point["max"]
    span = "yes" if low is None else f"{low:g} and up" if high is None else f"{low:g} to {high:g}"
    cells = [point[key] for key in ("name", "unit", "type", "address")]
    return [*map(str, cells), span if point["writable"] else "", point["topic"] or ""]
