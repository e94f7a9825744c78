"""The site's weather: the quantities of its file, and the place that tilted PV needs."""

from configs.devices.renewable import Pv
from configs.devices.weather import Weather
from configs.errors import InputError
from configs.scenario import Scenario
from configs.series import FileSeries
from wattloop.inputs.files import Files, Source

# By the weather's setting: pvlib's name, which the weather formats' columns answer to.
COLUMNS = {"temperature_c": "temp_air", "irradiance_w_m2": "ghi", "wind_speed_m_s": "wind_speed"}
SKY_PARTS = ("dni", "dhi")  # of the irradiance


def file_weather(scenario: Scenario, name: str, spec: Weather, files: Files) -> dict[str, Source]:
    """What the weather's file gives, and no series replaces, by `<name>.<setting>`."""
    if spec.file is None:
        return {}
    key = f"devices.{name}.file"
    table = files.open(key, spec.file).tables[0]
    if table.place is None:
        raise InputError(
            f"{key}: {spec.file} is no EPW, TMY3, PVGIS, NSRDB or Open-Meteo file. Give its "
            f"columns as series, such as temperature_c: {{file: FILE, column: NAME}}."
        )
    present = {n for column in table.columns for n in (column.name.split()[0], *column.aliases)}
    wanted = {setting: c for setting, c in COLUMNS.items() if getattr(spec, setting) is None}
    needs = {need: n for n, device in scenario.devices.items() for need in device.weather_needs}
    for setting, column in wanted.items():
        if setting in needs and column not in present:
            raise InputError(f"{key}: {spec.file} has no {setting}, which {needs[setting]} needs.")
    if "irradiance_w_m2" in wanted and _tilted(scenario):
        wanted |= {part: part for part in SKY_PARTS}
    return {
        f"{name}.{setting}": files.read(
            f"devices.{name}.{setting}",
            FileSeries(file=spec.file, column=column),
            spec.series_units.get(setting, "W/m2"),
        )
        for setting, column in wanted.items()
        if column in present
    }


def site_place(
    scenario: Scenario, name: str, spec: Weather, files: Files
) -> tuple[float, float] | None:
    """Latitude and longitude: as given, or else from a file of the weather."""
    sun = spec.irradiance_w_m2
    paths = [spec.file, sun.file if isinstance(sun, FileSeries) else None]
    places = (files.open(f"devices.{name}", path).tables[0].place for path in paths if path)
    latitude, longitude = next(filter(None, places), (None, None))
    latitude = latitude if spec.latitude is None else spec.latitude
    longitude = longitude if spec.longitude is None else spec.longitude
    if latitude is not None and longitude is not None:
        return latitude, longitude
    if tilted := _tilted(scenario):
        raise InputError(
            f"devices.{tilted[0]}.tilt_deg needs the sun's position: set latitude and longitude "
            f"under devices.{name}."
        )
    return None


def _tilted(scenario: Scenario) -> list[str]:
    return [name for name, pv in scenario.groups(Pv).items() if pv.from_weather and pv.tilt_deg]
