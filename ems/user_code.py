"""Loads the user's own controller from `file.py:name`, and reports its failures plainly."""

import atexit
import gc
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

from configs.errors import InputError, PeerError, suggest
from ems.setup import Controller, Strategy
from protocols.catalogue import Setpoints
from protocols.state import State


def is_user_code(part: str) -> bool:
    return part.endswith(".py") or ".py:" in part


def locate(part: str) -> tuple[Path, str]:
    """The file and the name in it. With no name given it is `control`."""
    file, _, name = (f"{part}:control" if part.endswith(".py") else part).rpartition(":")
    if not Path(file).is_file():
        raise InputError(f"{file}: no such controller file.")
    return Path(file), name


def load(part: str) -> Controller:
    """Import a function, or a class whose instances are called."""
    # Our commands skip the last garbage collection, but it closes the files their code leaves open.
    atexit.unregister(gc.freeze)
    path, name = locate(part)
    # A private module name lets the file be called ems.py; its folder lets it import its siblings.
    spec = importlib.util.spec_from_file_location(f"wattloop_controller_{path.stem}", path)
    assert spec is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    if (folder := str(path.absolute().parent)) not in sys.path:
        sys.path.append(folder)
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))  # no stale or stray .pyc
        found = getattr(module, name, None)
        controller: Any = found() if inspect.isclass(found) else found
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} could not be loaded: {describe(error)}") from error
    if not callable(controller):
        names = [key for key, value in vars(module).items() if callable(value)]
        raise InputError(f"{path} has no function {name}. {suggest(name, names)}")
    return cast(Controller, controller)


def guarded(controller: Controller, label: str) -> Strategy:
    def control(state: State, later: Setpoints) -> Any:
        try:
            setpoints = controller(state)
        except (Exception, SystemExit) as error:
            raise PeerError(f"{label} failed at step {state.step}: {describe(error)}") from error
        if type(setpoints) is dict or isinstance(setpoints, Mapping | None):
            return setpoints
        raise PeerError(
            f"{label} returned {setpoints!r:.60} at step {state.step}, not a dict of set points."
        )

    return control


def describe(error: BaseException) -> str:
    """The exception, and the deepest line of the user's own file that led to it."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" ({Path(own[-1].filename).name}:{own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"
