"""The EMS's whole life on a wire."""

from collections.abc import Callable
from contextlib import AbstractContextManager

from configs.site import Site
from ems.lockstep import run_lockstep
from protocols.catalogue import Setpoints
from protocols.port import Link
from protocols.state import State


def run_live(
    connect: Callable[[], AbstractContextManager[Link]],
    make_cycle: Callable[[Link], Callable[[State], Setpoints]],
    site: Site,
    note: Callable[[str, str], None],
    dry_run: bool,
) -> None:
    """Control the plant until it finishes."""
    with connect() as link:
        run_lockstep(link, make_cycle(link), link.read())
