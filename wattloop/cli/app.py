"""Puts the commands together."""

import functools
import importlib
import re
import sys
from collections.abc import Callable
from typing import Annotated

import typer

COMMANDS = {
    "run": "Run a plant and a controller.",
    "plant": "Serve the plant alone.",
    "ems": "Run the EMS alone.",
    "points": "List the points, registers and topics.",
    "plan": "Find the best schedule.",
    "compare": "Score controllers against the best possible.",
    "read": "Say how a file is understood.",
    "record": "Save a live site as a run folder.",
    "replay": "Rerun a run folder, and fail if a KPI moves.",
    "stress": "Break a controller with seeded faults.",
    "size": "Find the cheapest equipment sizes.",
    "sweep": "Try every combination of some settings.",
    "init": "Copy a bundled scenario to edit.",
}

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"wattloop {version('wattloop')}")
        raise typer.Exit


def with_optional_values(arguments: list[str]) -> list[str]:
    """Typer has no option whose value may be left out, so give a bare --dashboard its default."""
    return [
        "--dashboard=127.0.0.1:0"
        if argument == "--dashboard" and not re.fullmatch(r"([^-].*)?:\w*|\d+", following)
        else argument
        for argument, following in zip(arguments, [*arguments[1:], ""], strict=False)
    ]


@app.callback()
def main(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """A test bench for energy controllers. Try: wattloop run demo"""


def _telling_of_interrupts(command: Callable[..., None]) -> Callable[..., None]:
    """Typer turns Ctrl-C into exit status 130, without a word."""

    @functools.wraps(command)
    def told(**arguments: object) -> None:
        try:
            command(**arguments)
        except KeyboardInterrupt as stop:
            print(str(stop) or "Interrupted.", file=sys.stderr)
            raise

    return told


for _name, _job in COMMANDS.items():
    _command = importlib.import_module(f"wattloop.cli.{_name}").command
    app.command(_name, short_help=_job)(_telling_of_interrupts(_command))
