"""One control cycle: a frozen state goes through a chain of controllers; set points come out."""

import importlib
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from math import nan
from pathlib import Path
from typing import TYPE_CHECKING

from configs.errors import InputError, suggest
from configs.flexible import Vehicle
from configs.loading import chain_parts
from ems import user_code
from ems.controllers import BUILT_IN, ON_THE_METER
from ems.estimate import MissingReading
from ems.locating import is_user_code, locate
from ems.plausibility import Validator
from ems.setup import Controller, Setup, Strategy
from ems.site_info import SiteInfo
from ems.user_modules import UserModules
from protocols.catalogue import Catalogue, Refused, Setpoints
from protocols.refusals import Refusals
from protocols.state import State

if TYPE_CHECKING:
    from ems.dispatch.failsafe import FailSafe
    from ems.field.estimator import FieldEstimator

MAX_CHAIN = 16


def check_chain(controller: str) -> list[str]:
    """The parts of `a+b`, each of them built in or in a file that exists. No code is run."""
    parts = chain_parts(controller)
    if len(parts) > MAX_CHAIN:
        raise InputError(f"A chain holds at most {MAX_CHAIN} controllers, not {len(parts)}.")
    for part in parts:
        if is_user_code(part):
            locate(part)
        elif part not in BUILT_IN:
            raise InputError(
                f"{part or 'Nothing'} is not a controller. {suggest(part, BUILT_IN)} "
                "Your own is file.py:name or package.module:name."
            )
    return parts


def is_built_in(controller: str) -> bool:
    """Whether a chain runs none of the user's code."""
    return BUILT_IN.keys() >= set(chain_parts(controller))


def name_of(controller: str | Controller) -> str:
    if isinstance(controller, str):
        return controller
    return getattr(controller, "__name__", type(controller).__name__)


def _chain(
    controller: str | Controller, setup: Setup, info: SiteInfo, modules: dict[Path, UserModules]
) -> list[tuple[str, Strategy, Refusals]]:
    """Each strategy, after its name if it is built in. `modules` is filled in, by folder."""
    if not isinstance(controller, str):
        name = name_of(controller)
        return [("", user_code.guarded(controller, name, info.inform), Refusals(name))]
    parts, chain = check_chain(controller), []
    for position, part in enumerate(parts, 1):
        if part in BUILT_IN:
            module = importlib.import_module(BUILT_IN[part])
            strategy = module.build(replace(setup, later=tuple(parts[position:])))
        else:
            code = locate(part)
            fresh = UserModules(code.folder, code.further_folders)
            own = modules.setdefault(code.folder.resolve(), fresh)
            strategy = user_code.guarded(user_code.load(code, own), part, info.inform, own)
        chain.append((part if part in BUILT_IN else "", strategy, Refusals(part)))
    return chain


class Cycle:
    """Runs a chain from its last controller to its first, so that each sees what is claimed.

    A controller holds a point from when it sets it until it withdraws it. Every cycle returns
    all the points ever set, which renews them, and makes the command the same on every transport.
    Built-in controllers see validated readings; the user's own see them as they came.
    """

    def __init__(self, controller: str | Controller, setup: Setup) -> None:
        catalogue = Catalogue(setup.site.scenario)
        self._site, self._catalogue = setup.site, catalogue
        self._check, self._note = catalogue.check, setup.note
        info = SiteInfo(setup.site, catalogue)
        self.inform = info.inform
        self._for_users = setup.for_users
        self._modules: dict[Path, UserModules] = {}
        try:
            self._chain: list[tuple[str, Strategy, Refusals, dict[str, float]]] = [
                (*link, {}) for link in reversed(_chain(controller, setup, info, self._modules))
            ]
        except BaseException:
            self.close()
            raise
        reads = any(built_in not in ("", "idle") for built_in, *_ in self._chain)
        self._field: FieldEstimator | None = None
        self._validate: Callable[[State], State] | None = None
        if reads and setup.site.scenario.sensors == "field":
            from ems.field import estimator  # ideal sensors start faster without it

            self._validate = self._field = estimator.FieldEstimator(
                setup.site, catalogue, setup.note
            )
        elif reads:
            self._validate = Validator(setup.site, catalogue, setup.note)
        self._withdrawn: dict[str, float] = {}
        self._warned: set[tuple[str, str]] = set()

    def close(self) -> None:
        """Unload the user's modules, so that nothing of this run reaches the next one."""
        for modules in self._modules.values():
            modules.deactivate()

    @property
    def all_refused(self) -> str | None:
        """A message, if a controller of the chain had every command refused."""
        return next(filter(None, (refusals.failure for _, _, refusals, _ in self._chain)), None)

    def __call__(self, state: State) -> Setpoints:
        validated = self._validate(state) if self._validate else state
        claimed: dict[str, float] = {}
        for built_in, strategy, refusals, held in self._chain:
            try:
                if self._field and self._field.meter_fault and built_in in ON_THE_METER:
                    self._withdraw(built_in, held, validated, claimed)
                elif wanted := strategy(validated if built_in else self._for_users(state), claimed):
                    self._hold(checked := self._check(wanted), held)
                    if not refusals.effective:
                        refusals.accepted(checked)
            except Refused as refusal:  # as the plant would: all of it, and the run goes on
                refusals.refused(state.step, str(refusal))
                self._note("refused", str(refusal))
            except MissingReading as reading:
                self._warn_of_missing(built_in, str(reading))
                self._withdraw(built_in, held, validated, claimed)
            claimed = held | claimed
        command = self._withdrawn | claimed
        if self._field and any(built_in in ON_THE_METER for built_in, *_ in self._chain):
            users = {point for built_in, *_, held in self._chain if not built_in for point in held}
            return self._field.with_test(command, users)
        return command

    def _warn_of_missing(self, controller: str, reading: str) -> None:
        if (controller, reading) not in self._warned:
            self._warned.add((controller, reading))
            self._note(
                "warning",
                f"{controller} withdraws its set points while {reading} has no plausible value.",
            )

    def _withdraw(
        self, controller: str, held: dict[str, float], state: State, later: Setpoints
    ) -> None:
        self._hold(dict.fromkeys(held, nan), held)
        if controller in ON_THE_METER and self._site.components(Vehicle):
            meter_fault = self._field.meter_fault if self._field else None
            self._hold(self._check(self._fail_safe(state, later, meter_fault)), held)

    @cached_property
    def _fail_safe(self) -> "FailSafe":
        from ems.dispatch.failsafe import FailSafe

        return FailSafe(self._site, self._catalogue)

    def _hold(self, checked: Setpoints, held: dict[str, float]) -> None:
        for name, value in checked.items():
            if value == value:
                held[name] = value
            else:
                held.pop(name, None)
                self._withdrawn[name] = nan
