"""What the form of a new plan shows: the values that it opens with, and those of its files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from maintroute.app.dashboard.config import MAX_PLAN_SITES
from maintroute.app.dashboard.forms.fields import (
    CONTROLS,
    EVERY_VEHICLE,
    READING_FIELDS,
    Control,
    controls_of,
)
from maintroute.app.dashboard.forms.sources import Form, UploadedFile
from maintroute.app.dashboard.notices import PLAN_FORM, as_typed, collected_notices
from maintroute.app.dashboard.services import Services
from maintroute.instances.generated import REGIONS
from maintroute.models.geo import Position
from maintroute.models.messages import notify
from maintroute.models.routing.clock import shown_time
from maintroute.models.routing.vehicle import DEFAULT_HOURS, Vehicle
from maintroute.planner.files.calendars import with_holidays_known
from maintroute.planner.files.history import read_history
from maintroute.planner.files.networks import network_rows
from maintroute.planner.files.settings_file import LocalSettings
from maintroute.planner.log.site_lists import overlap, site_list
from maintroute.planner.model.calendar import WEEKDAYS, Calendar
from maintroute.planner.model.history import ACTIVITY_NAMES
from maintroute.planner.model.network import Network, NetworkSite
from maintroute.planner.model.settings import NO_MARGINS, PlanSettings, as_planned
from maintroute.planner.model.strays import extent, stray_notice, strays
from maintroute.planner.workspace.saved_plans import PlanOrigin, SavedPlan
from maintroute.planner.workspace.uploads import KINDS

EARLIER_DATES = "earlier"  # in place of a table: the closed dates of the plan that is changed
PRICES = {f"{name}_{what}": (name, what) for name in ACTIVITY_NAMES for what in ("cost", "minutes")}
# A plan has these, whether or not they were typed.
STANDING = (
    *(*EVERY_VEHICLE, "shift", "workdays", "holidays", "holiday_table"),
    *("currency", "fuel_price", *PRICES),
)
FIELD_NAMES = (*KINDS, *CONTROLS, *STANDING, "from", "replace_history", "no_margins")

_FIRST_WORKDAYS = "mon-fri"
_SITES_A_VEHICLE = 100  # as in the paper's networks
_KEPT = ("depot", "region", "vehicles", *EVERY_VEHICLE, "co2", "shift", "break", "start")


def first_values(services: Services, earlier: SavedPlan | None) -> dict[str, str]:
    """What the form opens with: the defaults, or the choices that made an earlier plan."""
    values = dict.fromkeys(FIELD_NAMES, "") | {"network": next(iter(REGIONS))}
    if earlier is None:
        first = {"router": services.config.solvers[0], "workdays": _FIRST_WORKDAYS}
        return values | settings_values(PlanSettings()) | first
    workspace = services.workspace
    plan = workspace.plans.plan(earlier.number)
    stored = settings_values(plan.settings) | network_values(plan.network)
    changing = {"from": str(earlier.number), "replace_history": ""} | _margin_values(plan.settings)
    if typed := earlier.origin.form:
        # A file's visits are in the log by now, except those outside the region.
        again = values | typed | changing | ({} if typed.get("region") else {"history": ""})
        # Once work has been logged, an empty start goes on from there.
        standing = STANDING if workspace.progress(earlier).uncounted else (*STANDING, "start")
        files = (kind for kind in KINDS if again[kind] not in ("", EARLIER_DATES, *REGIONS))
        if all(workspace.uploads.find(again[kind], kind) for kind in files):
            return again | {name: stored[name] for name in standing if not again[name].strip()}
    last = workspace.plans.last_form(earlier)
    values |= {name: last.get(name, "") for name in READING_FIELDS}
    values |= stored | {"region": earlier.origin.region}
    return values | changing | {"network": f"plan-{earlier.number}"}


def _margin_values(settings: PlanSettings) -> dict[str, str]:
    """A default stays empty, so that the box and the choice of a scheduler still act on it."""
    usual = as_planned(PlanSettings(scheduler=settings.scheduler), settings.start or date.min)
    own = {n: getattr(settings, n) for n in NO_MARGINS}
    is_off = any(risk is None and getattr(usual, n) for n, risk in own.items())
    shown = {n: risk for n, risk in own.items() if is_off or risk != getattr(usual, n)}
    return {n: as_typed(shown.get(n), 100) for n in own} | {"no_margins": "yes" if is_off else ""}


def settings_values(settings: PlanSettings) -> dict[str, str]:
    """The fields that stand for these settings, with the risks left empty."""
    calendar, activities = settings.calendar, settings.activities
    values = {
        name: "" if name in NO_MARGINS else control.text_of(getattr(settings, control.setting.name))
        for name, control in controls_of(PlanSettings).items()
    }
    for name, (activity, figure) in PRICES.items():
        values[name] = as_typed(getattr(getattr(activities, activity), figure))
    return values | {
        "workdays": _workdays_text(calendar.workdays),
        "holidays": ", ".join(calendar.regions),
        "holiday_table": "" if own_dates(calendar) == Calendar() else EARLIER_DATES,
    }


def own_dates(calendar: Calendar) -> Calendar:
    """What no field shows of an earlier plan's calendar: the dates that came from tables."""
    public = with_holidays_known(PlanSettings(calendar=Calendar(regions=calendar.regions))).calendar
    made_up = set(calendar.make_up_days) - set(public.make_up_days)
    return Calendar(holidays=calendar.holidays, make_up_days=tuple(made_up))


def _workdays_text(days: tuple[str, ...]) -> str:
    first = WEEKDAYS.index(days[0])
    in_a_row = len(days) > 2 and days == WEEKDAYS[first : first + len(days)]
    return f"{days[0]}-{days[-1]}" if in_a_row else ",".join(days)


def file_values(file: LocalSettings) -> dict[str, str]:
    """The fields that a settings file speaks of."""
    named = [f"{n}_{f}" for n in ACTIVITY_NAMES for f in file.activities.get(n, ())]
    named += [name for name in ("currency", "workdays") if getattr(file, name) is not None]
    values = settings_values(replace(file, holidays=()).applied(PlanSettings()))
    values = {name: text for name, text in values.items() if name in named}
    others = {
        "holidays": ", ".join(map(str, file.holidays)),
        "fuel_price": as_typed(file.fuel_price),
    }
    return values | {name: text for name, text in others.items() if text}


def network_values(network: Network) -> dict[str, str]:
    """The form's values for a network that has a depot, a fleet and limits of its own."""
    shifts = {(vehicle.shift_start, vehicle.shift_end) for vehicle in network.vehicles}
    pause = network.break_time
    return {
        **{name: _of_every_vehicle(network, control) for name, control in EVERY_VEHICLE.items()},
        "shift": _span_text(*shifts.pop()) if len(shifts) == 1 else "",
        "break": _span_text(pause.start, pause.end) if pause else "",
        "fuel_price": as_typed(network.fuel_price),
        "depot": _position_text(network.depot),
        "vehicles": "",
        "co2": as_typed(network.limits.co2_tonnes),
    }


def _of_every_vehicle(network: Network, control: Control) -> str:
    """The text of what holds for all vehicles: a limit of the network's, or a value they share."""
    name, default = control.setting.name, control.setting.default
    own = {getattr(vehicle, name) for vehicle in network.vehicles}
    if hasattr(network.limits, name):
        return control.text_of(getattr(network.limits, name)) if own <= {default} else ""
    return control.text_of(own.pop()) if len(own) == 1 and default not in own else ""


def _span_text(start: float, end: float | None) -> str:
    return "" if end is None else f"{shown_time(start)}-{shown_time(end)}"


def _position_text(place: Position) -> str:
    return f"{as_typed(place.lat)}, {as_typed(place.lon)}"


def _stated_by(fleet: Sequence[Vehicle]) -> Iterator[str]:
    """The fields that would replace what some of these vehicles have of their own."""
    for name, (setting, _) in EVERY_VEHICLE.items():
        if any(getattr(vehicle, setting.name) != setting.default for vehicle in fleet):
            yield name
    if any(vehicle.shift_start or vehicle.shift_end for vehicle in fleet):
        yield "shift"


class Preview:
    """One look at a form. Its ``answer`` has the ``sites``, ``notes`` and ``errors``.

    ``fill`` and ``settings`` have the values that the network and the settings file suggest.
    ``strays`` names the sites whose positions look wrong, and ``view`` has the corners of the rest.
    """

    def __init__(self, form: Form) -> None:
        self._form = form
        self._opened_with: dict[str, str] = {}
        self.answer: dict[str, Any] = {"sites": [], "fill": {}, "notes": {}}
        sites: Sequence[NetworkSite] = ()
        with self._noting("network"):
            sites = self._network()
            places = np.array([(site.lat, site.lon) for site in sites]).round(5)
            self.answer |= {"sites": places.tolist(), "view": extent(places[~strays(places)])}
            self.answer["strays"] = stray_notice(sites)
        with self._noting("fleet"):
            fleet = form.fleet() or ()
            if form.text("fleet") != self._opened_with.get("fleet"):
                self.answer["fill"] |= dict.fromkeys(_stated_by(fleet), "")
        with self._noting("settings"):
            self.answer["settings"] = file_values(form.local)
        with self._noting("history"):
            origin = PlanOrigin(form=dict(form.typed))
            if sites and (logged := form.workspace.log_of(site_list(sites), origin).visits):
                notify("entries in this network's log, for the plan to take in: %d", len(logged))
            for path in form.files("history"):
                read_history(path, form.tables)
        self.answer["errors"] = form.messages()

    @contextmanager
    def _noting(self, name: str) -> Iterator[None]:
        with collected_notices(PLAN_FORM) as notices, self._form.at(name):
            yield
        self.answer["notes"][name] = notices

    def _network(self) -> Sequence[NetworkSite]:
        source, earlier = self._form.network(), self._form.changed_plan()
        if earlier:
            self._opened_with = first_values(self._form.services, earlier)
        if not isinstance(source, Network):
            return self._table(source, earlier)
        values = network_values(source) | {"start": ""}
        if self._form.chosen_plan() is None:  # a bundled network has no prices of its own
            del values["fuel_price"]
        self.answer |= {"fill": values, "own_vehicles": len(source.vehicles)}
        if self._form.text("network") == self._opened_with.get("network"):
            self._keep_values()
        return source.sites

    def _table(self, path: UploadedFile, earlier: SavedPlan | None) -> Sequence[NetworkSite]:
        rows = network_rows(path, self._form.tables)
        middle = np.median([(site.lat, site.lon) for site in rows.sites], axis=0).round(5)
        depot = _position_text(rows.depot or Position(*middle.tolist()))
        if earlier is None:
            vehicles = max(2, -(-min(len(rows.sites), MAX_PLAN_SITES) // _SITES_A_VEHICLE))
            limits = dict.fromkeys([*EVERY_VEHICLE, "co2"], "") | {"hours": as_typed(DEFAULT_HOURS)}
            self.answer["fill"] = {"depot": depot, "vehicles": str(vehicles)} | limits
            return rows.sites
        self._keep_values()
        self.answer["own_vehicles"] = earlier.summary.vehicles
        number, store = earlier.number, self._form.workspace.plans
        if not overlap(store.inputs(number).sites, site_list(rows.sites)):
            self.answer["fill"] |= {"depot": depot, "region": "", "start": ""}
            notify("these are not the sites of plan %d, so check the depot", number)
        elif rows.depot and rows.depot != store.plan(number).network.depot:
            notify("the list has a depot at %s, but that of plan %d is kept", depot, number)
        return rows.sites

    def _keep_values(self) -> None:
        self.answer["fill"] = {name: self._opened_with[name] for name in _KEPT}
