"""From the form of a new plan to a task, and from a saved plan back to the form."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

from maintroute.app.cli.options.instance import parse_position
from maintroute.app.dashboard.forms.carry_over import carried_over, reading_values
from maintroute.app.dashboard.forms.fields import Fields, as_typed
from maintroute.app.dashboard.forms.local import (
    EARLIER_DATES,
    FIRST_WORKDAYS,
    LOCAL_FIELDS,
    file_values,
    local_values,
    with_local,
)
from maintroute.app.dashboard.forms.notices import collected_notices
from maintroute.app.dashboard.forms.sources import (
    READING_CHOICES,
    Sources,
    UploadedFile,
    network_values,
)
from maintroute.app.dashboard.jobs.tasks import PlanTask
from maintroute.app.dashboard.limits import MAX_PLAN_SITES
from maintroute.app.dashboard.services import Services
from maintroute.app.dashboard.uploads import KINDS
from maintroute.instances.generated import REGIONS
from maintroute.instances.instance import Overrides
from maintroute.instances.region import parse_region
from maintroute.models.checks import InputError, whole_number
from maintroute.models.geo import Position
from maintroute.models.routing.batch import DEFAULT_FUEL_PRICE, MAX_VEHICLES
from maintroute.models.routing.clock import Break
from maintroute.models.routing.vehicle import DEFAULT_HOURS, Vehicle, uniform_fleet
from maintroute.planner.files.networks import LoadedNetwork, load_network, network_rows
from maintroute.planner.files.settings_file import notice_default_prices
from maintroute.planner.model.calendar import check_holidays_known
from maintroute.planner.model.inputs import PlanInputs
from maintroute.planner.model.network import Network
from maintroute.planner.model.settings import NO_MARGINS, OVERLAP_RULES, PlanSettings, as_planned
from maintroute.planner.schedulers.planning import scheduler_names
from maintroute.planner.workspace.origins import Origin, Try

_FIELDS = (
    *("network", "region", "depot", "fleet", "vehicles", "km_per_litre", "speed_kmh"),
    *("hours", "co2", "availability", "min_reliability", "start", "days", "history"),
    *("scheduler", "router", "overlap", "seed", "from", "replace_history"),
    *("shift", "break", "respond_days", *NO_MARGINS, "no_margins", "settings", *LOCAL_FIELDS),
    *("column", "sheet", "crs", "deployed", "swap_lat_lon", "skip_bad_rows", *READING_CHOICES),
)
_STANDING = ("hours", "shift", *LOCAL_FIELDS)  # a plan has these, whether or not they were typed
_NO_PERCENTAGE = 0.0999  # a risk is at least 0.1%


def first_values(services: Services, earlier: Try | None) -> dict[str, str]:
    """What the form opens with: the defaults, or the choices that made an earlier plan."""
    values = dict.fromkeys(_FIELDS, "") | {"network": next(iter(REGIONS))}
    if earlier is None:
        first = {"router": services.config.solvers[0], "workdays": FIRST_WORKDAYS}
        return values | _settings_values(PlanSettings()) | first
    plan = services.store.plan(earlier.number)
    stored = _settings_values(plan.settings) | network_values(plan.network)
    changing = {"from": str(earlier.number), "replace_history": ""} | _margin_values(plan.settings)
    if typed := earlier.origin.form:
        # A file's visits are in the log by now, except those outside the region.
        again = values | typed | changing | ({} if typed.get("region") else {"history": ""})
        # Once work has been logged, an empty start goes on from there.
        standing = _STANDING if services.logs.progress(earlier).uncounted else (*_STANDING, "start")
        if _has_its_files(services, again):
            return again | {name: stored[name] for name in standing if not again[name].strip()}
    values |= stored | reading_values(services, earlier) | {"region": earlier.origin.region}
    return values | changing | {"network": f"plan-{earlier.number}"}


def _has_its_files(services: Services, values: Mapping[str, str]) -> bool:
    files = (kind for kind in KINDS if values[kind] not in ("", EARLIER_DATES, *REGIONS))
    return all(services.uploads.find(values[kind], kind) for kind in files)


def _margin_values(settings: PlanSettings) -> dict[str, str]:
    """A default stays empty, so that the box and the choice of a scheduler still act on it."""
    usual = as_planned(PlanSettings(scheduler=settings.scheduler), settings.start or date.min)
    own = {n: getattr(settings, n) for n in NO_MARGINS}
    is_off = any(risk is None and getattr(usual, n) for n, risk in own.items())
    shown = {n: risk for n, risk in own.items() if is_off or risk != getattr(usual, n)}
    return {n: as_typed(shown.get(n), 100) for n in own} | {"no_margins": "yes" if is_off else ""}


def _settings_values(settings: PlanSettings) -> dict[str, str]:
    return local_values(settings) | {
        "respond_days": as_typed(settings.respond_days),
        "availability": as_typed(settings.availability, 100),
        "min_reliability": as_typed(settings.min_reliability, 100),
        "start": settings.start.isoformat() if settings.start else "",
        "days": str(settings.days),
        "scheduler": settings.scheduler,
        "router": settings.solver,
        "overlap": settings.overlap,
        "seed": str(settings.seed),
    }


class PlanForm:
    """One submitted form. It has either a `task` or `errors`."""

    def __init__(self, services: Services, typed: Mapping[str, str]) -> None:
        self._services = services
        self._fields = Fields({name: typed.get(name, "") for name in _FIELDS})
        self._sources = Sources(services, self._fields)
        self._earlier: Try | None = None
        self._opened = dict.fromkeys(_FIELDS, "")
        with self._fields.at("network"):
            self._earlier = self._sources.chosen_try() or self._sources.changed_try()
            if self._earlier:
                self._opened = first_values(services, self._earlier)
                words = {**self._earlier.origin.words, **self._sources.tables.words}
                self._sources.tables = replace(self._sources.tables, words=words)
        # A field that was emptied is sent, and so takes nothing from the plan or from the file.
        unsent = {name: self._opened[name] for name in _STANDING} | file_values(self._sources.local)
        self._fields.typed = {name: typed.get(name, unsent.get(name, "")) for name in _FIELDS}
        self.task = self._task()
        self.errors = self._sources.errors()

    def _task(self) -> PlanTask | None:
        fields, task = self._fields, None
        with collected_notices() as notices, fields.at("history", "network"):
            settings = self._settings()
            if loaded := self._network():
                words, region = dict(self._sources.tables.words), fields.text("region") or ""
                task = PlanTask(
                    origin=Origin(form=dict(fields.typed), words=words, region=region),
                    network=loaded.network,
                    settings=settings,
                    history=self._sources.history(loaded),
                    roads=self._services.config.roads,
                )
                task = carried_over(self._services, task, self._earlier)
                notice_default_prices(task.network, settings)
        if task is None or fields.errors:
            return None
        with fields.at("history" if fields.text("history") else "start"):
            inputs = PlanInputs(task.network, task.settings, task.history)
            with fields.at("holidays"):
                last = inputs.date_of(settings.days - 1)
                check_holidays_known(settings.calendar, inputs.start, last)
        origin = replace(task.origin, notices=notices)
        return None if fields.errors else replace(task, origin=origin)

    def _settings(self) -> PlanSettings:
        fields, solvers = self._fields, self._services.config.solvers
        readers: dict[str, Callable[[str], Any]] = {
            "availability": fields.share,
            "min_reliability": fields.share,
            "overtime_risk": partial(fields.share, doubtful=_NO_PERCENTAGE),
            "availability_risk": partial(fields.share, doubtful=_NO_PERCENTAGE),
            "respond_days": fields.whole_number,
            "days": fields.whole_number,
            "start": fields.date,
            "seed": fields.whole_number,
            "overlap": partial(fields.choice, known=OVERLAP_RULES),
            "scheduler": partial(fields.choice, known=scheduler_names()),
        }
        settings = PlanSettings(**(NO_MARGINS if fields.text("no_margins") else {}))
        if self._earlier:
            old = self._services.store.plan(self._earlier.number).settings
            settings = replace(settings, calendar=old.calendar)
            # The effects of the activities have no field, and go with the file that set them.
            if self._opened["settings"] in ("", fields.text("settings")):
                settings = replace(settings, activities=old.activities)
        with fields.at("router"):
            settings = replace(settings, solver=fields.choice("router", solvers) or solvers[0])
        for name, read in readers.items():
            with fields.at(name):
                if (value := read(name)) is not None:
                    settings = replace(settings, **{name: value})
        return with_local(settings, fields, self._sources)

    def _network(self) -> LoadedNetwork | None:
        fields, source, own, region = self._fields, None, None, None
        with fields.at("network"):
            source, earlier = self._sources.network(), self._sources.changed_try()
            if isinstance(source, Network):
                own = source = replace(source, break_time=None)  # only its field gives it one
            elif earlier:  # a new list of sites comes with no depot or fleet
                own = self._services.logs.progress(earlier).unmarked
        with fields.at("region"):
            region = parse_region(fields.text("region") or "")
        overrides = replace(self._overrides(source, own), region=region)
        if source is None or {"depot", "vehicles", "fleet"} & fields.errors.keys():
            return None
        has_own_hours = any(v.hours for v in overrides.fleet or (own.vehicles if own else ()))
        hours = overrides.hours or self._unnamed_hours(own, has_own_hours)
        if hours is None and not has_own_hours:  # else a notice tells of a default that is not used
            overrides = replace(overrides, hours=DEFAULT_HOURS)
        if (loaded := self._loaded(source, overrides, own)) is None:
            return None
        if (count := len(loaded.network.sites)) > MAX_PLAN_SITES:
            fields.errors["region"] = (
                f"{count:,} sites are more than the page's limit of {MAX_PLAN_SITES:,}; "
                "select a region, or use 'maintroute plan'"
            )
        limits = replace(loaded.network.limits, hours=hours, co2_tonnes=overrides.co2_tonnes)
        return loaded._replace(network=replace(loaded.network, limits=limits))

    def _unnamed_hours(self, own: Network | None, has_own_hours: bool) -> float | None:
        """The limit where its field is empty. One that was taken out of a plan's form is gone."""
        if own and not self._opened["hours"]:
            return own.limits.hours
        return None if self._fields.text("from") and not has_own_hours else DEFAULT_HOURS

    def _loaded(
        self, source: Network | UploadedFile, overrides: Overrides, own: Network | None
    ) -> LoadedNetwork | None:
        """The sites of the region. An error goes to the field that can mend it."""
        fields = self._fields
        try:
            if isinstance(source, UploadedFile) and overrides.depot is None:
                depot = self._depot_in(source, overrides) or (own.depot if own else None)
                if depot is None:
                    fields.errors["depot"] = "a table of sites needs a depot: type or place one"
                    return None
                overrides = replace(overrides, depot=depot)
            return self._sources.loaded(source, overrides)
        except InputError as error:
            places = {"region": "region", "shift": "shift", "break_time": "break"}
            fields.keep(places.get(error.field or "", "network"), error)
        return None

    def _depot_in(self, table: UploadedFile, overrides: Overrides) -> Position | None:
        with collected_notices():  # loading the table gives them again
            return network_rows(table, self._sources.tables, overrides.region).depot

    def _overrides(self, source: Network | UploadedFile | None, own: Network | None) -> Overrides:
        fields = self._fields
        given: dict[str, Any] = {}
        with fields.at("hours"):
            given["hours"] = fields.number("hours", positive=True)
        with fields.at("deployed"):
            given["deployed"] = fields.date("deployed")
        with fields.at("co2"):
            given["co2_tonnes"] = fields.number("co2")
        with fields.at("shift"):
            given["shift"] = Overrides(shift=fields.span("shift", "08:00-17:00")).shift
        with fields.at("break"):
            given["break_time"] = Break(*t) if (t := fields.span("break", "12:00-13:00")) else None
        with fields.at("fuel_price"):
            price = fields.number("fuel_price")
            given["fuel_price"] = DEFAULT_FUEL_PRICE if own and price is None else price
        with fields.at("depot"):
            depot = parse_position("depot", text) if (text := fields.text("depot")) else None
            if isinstance(source, Network):
                depot = None if depot == source.depot else depot
                load_network(source, Overrides(depot=depot))  # one with a matrix takes no other
            given["depot"] = depot
        with fields.at("fleet"):
            given["vehicles"] = self._sources.fleet() or self._alike(source, own)
        return Overrides(**given)

    def _alike(
        self, source: Network | UploadedFile | None, own: Network | None
    ) -> tuple[Vehicle, ...] | None:
        """The vehicles of ``own`` as the fields change them, or None for the source's own."""
        fields = self._fields
        vehicles = own.vehicles if own else ()
        if self._opened["shift"] and not fields.text("shift"):
            vehicles = tuple(replace(v, shift_start=0.0, shift_end=None) for v in vehicles)
        with fields.at("vehicles"):
            if (count := fields.whole_number("vehicles")) is not None:
                vehicles = uniform_fleet(whole_number("vehicles", count, 1, MAX_VEHICLES))
            elif isinstance(source, UploadedFile) and own is None:
                raise InputError("a table of sites needs a number of vehicles, or a fleet file")
        for name in ("km_per_litre", "speed_kmh"):
            with fields.at(name):
                if (value := fields.number(name, positive=True)) is not None:
                    change: dict[str, Any] = {name: value}
                    vehicles = tuple(replace(vehicle, **change) for vehicle in vehicles)
        return None if isinstance(source, Network) and vehicles == source.vehicles else vehicles
