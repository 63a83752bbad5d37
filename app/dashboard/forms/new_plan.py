"""From the form of a new plan to a task."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from maintroute.app.dashboard.config import MAX_PLAN_SITES
from maintroute.app.dashboard.forms.fields import ALIKE, EVERY_VEHICLE, controls_of
from maintroute.app.dashboard.forms.sources import Form, UploadedFile
from maintroute.app.dashboard.forms.values import (
    EARLIER_DATES,
    FIELD_NAMES,
    PRICES,
    STANDING,
    file_values,
    first_values,
    network_values,
    own_dates,
)
from maintroute.app.dashboard.notices import collected_notices
from maintroute.app.dashboard.services import Services
from maintroute.instances.instance import Overrides
from maintroute.instances.region import parse_position, parse_region
from maintroute.models.activities import PAPER_ACTIVITIES
from maintroute.models.checks import InputError, whole_number
from maintroute.models.geo import Position
from maintroute.models.messages import Message, Setting
from maintroute.models.routing.batch import DEFAULT_FUEL_PRICE, MAX_VEHICLES
from maintroute.models.routing.clock import Break
from maintroute.models.routing.vehicle import DEFAULT_HOURS, Vehicle, uniform_fleet
from maintroute.planner.files.calendars import (
    NO_HOLIDAYS,
    chosen_region,
    load_calendar,
    parse_workdays,
    with_holidays_known,
)
from maintroute.planner.files.history import load_history
from maintroute.planner.files.networks import LoadedNetwork, load_network, network_rows
from maintroute.planner.files.settings_file import notice_default_prices, with_prices
from maintroute.planner.model.calendar import check_holidays_known
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.network import Network
from maintroute.planner.model.settings import NO_MARGINS, PlanSettings
from maintroute.planner.schedulers.planning import scheduler_names
from maintroute.planner.workspace.saved_plans import PlanOrigin, SavedPlan
from maintroute.planner.workspace.tasks import PlanTask

_OWN_CO2 = Message("such vehicles need a %s with their grams of CO2 a km", Setting("fleet"))


class PlanForm:
    """One submitted form. It has either a `task` or `errors`."""

    def __init__(self, services: Services, typed: Mapping[str, str]) -> None:
        self._form = form = Form(services, {name: typed.get(name, "") for name in FIELD_NAMES})
        self._earlier: SavedPlan | None = None
        self._opened = dict.fromkeys(FIELD_NAMES, "")
        with form.at("network"):
            self._earlier = form.chosen_plan() or form.changed_plan()
            if self._earlier:
                self._opened = first_values(services, self._earlier)
                words = {**self._earlier.origin.words, **form.tables.words}
                form.tables = replace(form.tables, words=words)
        # A field that was emptied is sent, and so takes nothing from the plan or from the file.
        unsent = {name: self._opened[name] for name in STANDING} | file_values(form.local)
        form.typed = {name: typed.get(name, unsent.get(name, "")) for name in FIELD_NAMES}
        self.task = self._task()
        self.errors = form.messages()

    def _task(self) -> PlanTask | None:
        form, task = self._form, None
        with collected_notices() as notices, form.at("history", "network"):
            settings = self._settings()
            if loaded := self._network():
                words, region = dict(form.tables.words), form.text("region") or ""
                task = PlanTask(
                    origin=PlanOrigin(form=dict(form.typed), words=words, region=region),
                    network=loaded.network,
                    settings=settings,
                    history=load_history(loaded, form.files("history"), form.tables),
                    roads=form.services.config.roads,
                )
                task = form.workspace.with_log(task, self._earlier)
                notice_default_prices(task.network, settings)
        if task is None or form.errors:
            return None
        with form.at("history" if form.text("history") else "start"):
            inputs = PlanInputs(task.network, task.settings, task.history)
            with form.at("holidays"):
                last = inputs.date_of(settings.days - 1)
                check_holidays_known(settings.calendar, inputs.start, last)
        origin = replace(task.origin, notices=notices)
        return None if form.errors else replace(task, origin=origin)

    def _settings(self) -> PlanSettings:
        form, solvers = self._form, self._form.services.config.solvers
        settings = PlanSettings(**(NO_MARGINS if form.text("no_margins") else {}))
        if self._earlier:
            old = form.workspace.plans.plan(self._earlier.number).settings
            settings = replace(settings, calendar=old.calendar)
            # The effects of the activities have no field, and go with the file that set them.
            if self._opened["settings"] in ("", form.text("settings")):
                settings = replace(settings, activities=old.activities)
        given = form.settings(
            controls_of(PlanSettings), router=solvers, scheduler=scheduler_names()
        )
        start = given.pop("start", None)
        settings = replace(settings, **{"solver": solvers[0], **given})
        with form.at("start"):  # with the days, it may pass the last date that there is
            settings = replace(settings, start=start)
        return _with_local(settings, form)

    def _network(self) -> LoadedNetwork | None:
        form, source, own, region = self._form, None, None, None
        with form.at("network"):
            source, earlier = form.network(), form.changed_plan()
            if isinstance(source, Network):
                own = source = replace(source, break_time=None)  # only its field gives it one
            elif earlier:  # a new list of sites comes with no depot or fleet
                own = form.workspace.progress(earlier).own_network
        with form.at("region"):
            region = parse_region(form.text("region") or "")
        overrides = replace(self._overrides(source, own), region=region)
        if source is None or {"depot", "vehicles", "fleet"} & form.errors.keys():
            return None
        has_own_hours = any(v.hours for v in overrides.fleet or (own.vehicles if own else ()))
        hours = overrides.hours or self._unnamed_hours(own, has_own_hours)
        if hours is None and not has_own_hours:  # else a notice tells of a default that is not used
            overrides = replace(overrides, hours=DEFAULT_HOURS)
        if (loaded := self._loaded(source, overrides, own)) is None:
            return None
        if (count := len(loaded.network.sites)) > MAX_PLAN_SITES:
            form.errors["region"] = (
                f"{count:,} sites are more than the page's limit of {MAX_PLAN_SITES:,}; "
                "select a region, or use 'maintroute plan'"
            )
        limits = replace(loaded.network.limits, hours=hours, co2_tonnes=overrides.co2_tonnes)
        return loaded._replace(network=replace(loaded.network, limits=limits))

    def _unnamed_hours(self, own: Network | None, has_own_hours: bool) -> float | None:
        """The limit where its field is empty. One that was taken out of a plan's form is gone."""
        if own and not self._opened["hours"]:
            return own.limits.hours
        return None if self._form.text("from") and not has_own_hours else DEFAULT_HOURS

    def _loaded(
        self, source: Network | UploadedFile, overrides: Overrides, own: Network | None
    ) -> LoadedNetwork | None:
        """The sites of the region. An error goes to the field that can mend it."""
        form = self._form
        try:
            if isinstance(source, UploadedFile) and overrides.depot is None:
                depot = self._depot_in(source, overrides) or (own.depot if own else None)
                if depot is None:
                    form.errors["depot"] = "a table of sites needs a depot: type or place one"
                    return None
                overrides = replace(overrides, depot=depot)
            return form.loaded(source, overrides)
        except InputError as error:
            places = {"region": "region", "shift": "shift", "break_time": "break"}
            form.keep(places.get(error.field or "", "network"), error)
        return None

    def _depot_in(self, table: UploadedFile, overrides: Overrides) -> Position | None:
        with collected_notices():  # loading the table gives them again
            return network_rows(table, self._form.tables, overrides.region).depot

    def _overrides(self, source: Network | UploadedFile | None, own: Network | None) -> Overrides:
        form = self._form
        given = form.settings(["deployed", "co2", "fuel_price"])
        given["every_vehicle"] = form.settings(EVERY_VEHICLE)
        if own:
            given.setdefault("fuel_price", DEFAULT_FUEL_PRICE)
        with form.at("shift"):
            given["shift"] = Overrides(shift=form.span("shift", "08:00-17:00")).shift
        with form.at("break"):
            given["break_time"] = Break(*t) if (t := form.span("break", "12:00-13:00")) else None
        with form.at("depot"):
            depot = parse_position("depot", text) if (text := form.text("depot")) else None
            if isinstance(source, Network):
                depot = None if depot == source.depot else depot
                load_network(source, Overrides(depot=depot))  # one with a matrix takes no other
            given["depot"] = depot
        with form.at("fleet"):
            given["vehicles"] = form.fleet() or self._alike(source, own)
        return Overrides(**given)

    def _alike(
        self, source: Network | UploadedFile | None, own: Network | None
    ) -> tuple[Vehicle, ...] | None:
        """The vehicles of ``own`` as the fields change them, or None for the source's own."""
        form = self._form
        vehicles = own.vehicles if own else ()
        if self._opened["shift"] and not form.text("shift"):
            vehicles = _with(vehicles, {"shift_start": 0.0, "shift_end": None})
        for name, (setting, _) in EVERY_VEHICLE.items():
            if own and self._opened[name] and network_values(own)[name] and not form.text(name):
                vehicles = _with(vehicles, {setting.name: setting.default})
        with form.at("vehicles"):
            if (count := form.whole_number("vehicles")) is not None:
                vehicles = uniform_fleet(whole_number("vehicles", count, 1, MAX_VEHICLES))
            elif isinstance(source, UploadedFile) and own is None:
                raise InputError("a table of sites needs a number of vehicles, or a fleet file")
        for name in ALIKE:
            try:
                vehicles = _with(vehicles, form.settings([name]))
            except InputError as error:  # its remedy has no field
                form.keep(name, InputError(error.cause, remedy=_OWN_CO2))
        return None if isinstance(source, Network) and vehicles == source.vehicles else vehicles


def _with(vehicles: tuple[Vehicle, ...], values: dict[str, Any]) -> tuple[Vehicle, ...]:
    return tuple(replace(vehicle, **values) for vehicle in vehicles)


def _with_local(settings: PlanSettings, form: Form) -> PlanSettings:
    """The settings with the form's calendar and prices. An empty field gives the default."""
    calendar = own_dates(settings.calendar)
    with form.at("holiday_table"):
        if form.text("holiday_table") != EARLIER_DATES:
            calendar = load_calendar(None, form.files("holiday_table"), form.tables)
    with form.at("workdays"):
        if text := form.text("workdays"):
            calendar = replace(calendar, workdays=parse_workdays(text))
    with form.at("holidays"):
        calendar = replace(calendar, regions=_regions(form.text("holidays") or ""))
    activities = form.local.activities_from(settings.activities)
    for name, (activity, figure) in PRICES.items():
        with form.at(name):
            if (value := form.number(name)) is None:
                value = getattr(getattr(PAPER_ACTIVITIES, activity), figure)
            keyword = "costs" if figure == "cost" else figure
            activities = with_prices(activities, **{keyword: {activity: value}})
    return with_holidays_known(replace(settings, activities=activities, calendar=calendar))


def _regions(text: str) -> tuple[str, ...]:
    """A visitor's text is only ever a code, and never the name of a file."""
    parts = (
        part for part in re.split("[,;]", text) if part.strip().lower() not in ("", NO_HOLIDAYS)
    )
    return tuple(dict.fromkeys(map(chosen_region, parts)))
