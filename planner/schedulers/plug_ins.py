"""Schedulers by name, and a user's own behind checks of all that it returns."""

import inspect
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from maintroute.models.arrays import Indices
from maintroute.models.checks import InputError, located, shown
from maintroute.models.loader import (
    COMMAND_PREFIX,
    Loader,
    literal_values,
    printing_to_stderr,
    split_params,
)
from maintroute.models.messages import abridged, notify
from maintroute.planner.model.settings import PlanSettings
from maintroute.planner.schedulers.protocol import Order, OrderLike, PlanState, Scheduler
from maintroute.solvers.params import Params

_PACKAGE = Path(__file__).parents[2]
# Our code that calls a scheduler's, and the constructor that Python writes for a dataclass.
_NOT_THE_USERS = (f"{_PACKAGE}/planner/", f"{_PACKAGE}/solvers/", "<string>")


def _as_class(found: Any, _module: object = None) -> type[Scheduler[Any]]:
    """A `Scheduler` class for one, or for a function, whose keywords are its parameters."""
    if isinstance(found, type) and issubclass(found, Scheduler):
        return found
    if isinstance(found, type) or not callable(found):
        raise InputError(
            f"a scheduler is a function or a subclass of Scheduler, not {shown(found)}"
        )

    class FromFunction(Scheduler[Params]):
        def __init__(self, rng: np.random.Generator, /, **params: Any) -> None:
            super().__init__(rng)
            self._values = literal_values(params)
            try:
                inspect.signature(found).bind("state", **self._values)
            except TypeError as error:
                given = ", ".join(["state", *(f"{name}=..." for name in params)])
                raise InputError(f"it cannot be called with ({given}): {error}") from None

        def next_cycle(self, state: PlanState) -> Any:
            return found(state, **self._values)

    return FromFunction


SCHEDULERS: Loader[type[Scheduler[Any]]] = Loader(
    "scheduler",
    {
        "value": "maintroute.planner.schedulers.value.scheduler:ValueScheduler",
        "paper": "maintroute.planner.schedulers.baselines:PaperScheduler",
        "interval": "maintroute.planner.schedulers.baselines:IntervalScheduler",
    },
    _as_class,
    entry_point_group="maintroute.schedulers",
    function="next_cycle",
)

NextCycle = Callable[[PlanState], Order | None]
SchedulerLike = str | type[Scheduler[Any]] | Callable[..., OrderLike | None]


def scheduler_name(scheduler: SchedulerLike) -> str:
    """What a plan calls it. The name of a function or a class is never that of a built-in."""
    if isinstance(scheduler, str):
        return scheduler
    named = scheduler.func if isinstance(scheduler, partial) else scheduler
    named = named if hasattr(named, "__qualname__") else type(named)
    module = named.__module__ or "__main__"  # code that `exec` has run may belong to none
    return f"{module}:{named.__qualname__}"


def with_scheduler(settings: PlanSettings, scheduler: SchedulerLike | None = None) -> PlanSettings:
    """The settings for that scheduler or their own, with ``NAME[KEY=VALUE]`` taken apart.

    Another scheduler than that of the settings does not get their parameters.
    """
    name, inline = split_params(settings.scheduler, SCHEDULERS.noun)
    params = {**inline, **settings.scheduler_params}
    if scheduler is not None:
        other, inline = split_params(scheduler_name(scheduler), SCHEDULERS.noun)
        name, params = other, {**(params if other == name else {}), **inline}
    return replace(settings, scheduler=name, scheduler_params=params)


def make_scheduler(
    settings: PlanSettings, rng: np.random.Generator, given: SchedulerLike | None = None
) -> NextCycle:
    """The scheduler of one run, as the function that gives its next order.

    It is the function or class that is ``given``, or else the one that the settings name.
    """
    name, params = settings.scheduler, settings.scheduler_params
    if name in SCHEDULERS.built_in:
        return SCHEDULERS.load(name)(rng, **params).next_cycle  # type: ignore[return-value]
    if name.startswith(COMMAND_PREFIX):
        raise InputError(
            f"scheduler {name}: only a router can be a program",
            remedy="call it from a Python function, and name that as FILE.py:NAME",
        )
    kind = SCHEDULERS.load(name) if given is None or isinstance(given, str) else None
    with _users_code(name):
        return _Checked(name, (kind or _as_class(given))(rng, **params))


@contextmanager
def _users_code(name: str) -> Iterator[None]:
    with located(f"scheduler {name}"), printing_to_stderr():
        try:
            yield
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)[1:]
            own = [frame for frame in frames if not frame.filename.startswith(_NOT_THE_USERS)]
            own = [frame for frame in own if frame.filename == own[0].filename]
            place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
            raise InputError(f"raised {type(error).__name__}: {error}{place}") from None


class _Checked:
    """A user's scheduler. A faulty order is an error, and one that cannot be done is adapted."""

    def __init__(self, name: str, inner: Scheduler[Any]) -> None:
        self._name, self._inner = name, inner
        self._has_ordered = False
        self._told: set[str] = set()

    def __call__(self, state: PlanState) -> Order | None:
        with _users_code(self._name):
            if (answer := self._inner.next_cycle(state)) is None:
                return None
            day, sites = _parts(answer, state)
            self._has_ordered |= len(sites) > 0
            workday = state.next_workday(day)
            if not self._has_ordered and state.next_workday(workday + 1) > state.last_day:
                raise InputError(
                    "it ordered no site up to the end of the plan, and never stopped",
                    remedy="order some sites, or return None when no more cycles are needed",
                )
        if workday != day and len(sites):
            self._tell(
                "day %d (%s) cannot be worked; such orders move to the next working day, if any",
                *(day, state.inputs.date_of(day)),
            )
        if workday > state.last_day:
            return None
        if len(refused := sites[~state.visitable(workday)[sites]]):
            self._tell(
                "sites that are not in service, or that no vehicle can serve that day, are dropped "
                "from its orders, first on day %d: %s",
                *(workday, abridged(state.network.sites[i].id for i in refused)),
            )
        return Order(workday, sites)

    def _tell(self, notice: str, *arguments: object) -> None:
        if notice not in self._told:
            self._told.add(notice)
            notify("scheduler %s: %s", self._name, notice % arguments)


def _parts(answer: Any, state: PlanState) -> tuple[int, Indices]:
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise InputError(f"it must return (day, sites) or None, not {shown(answer)}")
    day, sites = answer
    if not _is_whole(day):
        raise InputError(f"its day must be a whole number of days from the start, not {shown(day)}")
    if day < 0 or (state.previous_day is not None and day <= state.previous_day):
        raise InputError(
            f"it ordered day {day}, which is in the past",
            remedy=f"the next order can be for state.earliest_day, which is {state.earliest_day}",
        )
    if day > state.last_day:
        raise InputError(
            f"it ordered day {day}, after the plan's last day, {state.last_day}",
            remedy="return None when no more cycles are needed",
        )
    with located(f"day {day}"):
        return int(day), _positions(sites, len(state.network.sites))


def _positions(sites: Any, count: int) -> Indices:
    listed = sites.tolist() if hasattr(sites, "tolist") else sites
    if not isinstance(listed, list | tuple | range):
        raise InputError(f"the sites must be a list of positions, not {shown(sites)}")
    seen = set()
    for site in listed:
        if not _is_whole(site) or not 0 <= site < count:
            raise InputError(
                f"a site is a position in state.network.sites, from 0 to {count - 1}, "
                f"not {shown(site)}"
            )
        if site in seen:
            raise InputError(f"it ordered the site at position {site} twice")
        seen.add(site)
    return np.array(listed, dtype=np.intp)


def _is_whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
