"""Puts the commands together."""

import importlib
import re
from typing import Annotated

import typer

COMMANDS = (
    "run",
    "plant",
    "ems",
    "points",
    "plan",
    "compare",
    "read",
    "record",
    "replay",
    "stress",
    "size",
    "sweep",
    "init",
)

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


for _name in COMMANDS:
    app.command(_name)(importlib.import_module(f"wattloop.cli.{_name}").command)
