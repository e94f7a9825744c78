"""The arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from configs.scenario import Scenario

ScenarioArgument = Annotated[
    str, Argument(metavar="SCENARIO", help="A scenario file, or the name of a bundled one.")
]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Replace a setting by its dotted key. Repeatable."),
]
Json = Annotated[bool, Option("--json", help="Print JSON lines alone; the last is the result.")]
Controller = Annotated[
    str | None,
    Option(
        "--controller",
        metavar="NAME",
        help="idle, self-consumption, surplus, day-ahead, mpc or file.py:name; join them with +.",
    ),
]
Out = Annotated[
    Path | None, Option("--out", metavar="DIR", help="Keep the results in this folder.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace an earlier result at --out.")]
NoReport = Annotated[bool, Option("--no-report", help="Write no report.html.")]


def scenario_from(name: str, assignments: list[str] | None) -> "Scenario":
    from configs.loading import load_scenario, parse_changes

    return load_scenario(name, parse_changes(assignments or []))
