"""From the form of a new plan to a task, and from a saved plan back to the form."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from maintroute.app.dashboard.desk import Desk
from maintroute.app.dashboard.fields import Fields, as_typed
from maintroute.app.dashboard.limits import MAX_PLAN_SITES
from maintroute.app.dashboard.notices import collected_notices
from maintroute.app.dashboard.sources import READING_CHOICES, Sources, network_values
from maintroute.app.dashboard.store import Origin, Try
from maintroute.app.dashboard.tasks import PlanTask
from maintroute.app.instance_options import OverrideOptions, parse_position
from maintroute.instances import Overrides, load_network, load_network_and_history
from maintroute.instances.generators import REGIONS
from maintroute.models import InputError, Network, PlanSettings, RecordedVisit, Vehicle
from maintroute.models.batch import MAX_VEHICLES
from maintroute.models.checks import whole_number
from maintroute.models.planning.problem import Problem
from maintroute.models.planning.settings import OVERLAP_RULES
from maintroute.models.vehicle import uniform_fleet
from maintroute.solvers import scheduler_names

_FIELDS = (
    *("network", "region", "depot", "fleet", "vehicles", "km_per_litre", "speed_kmh"),
    *("hours", "co2", "availability", "min_reliability", "start", "days", "history"),
    *("scheduler", "router", "overlap", "seed"),
    *("column", "sheet", "crs", "deployed", "swap_lat_lon", "skip_bad_rows", *READING_CHOICES),
)
_NO_DEPOT = "(--depot LAT,LON;"  # only the reader knows whether a table has a depot's row


def first_values(desk: Desk, earlier: Try | None) -> dict[str, str]:
    """What the form opens with: the defaults, or the choices that made an earlier plan."""
    values = dict.fromkeys(_FIELDS, "") | {"network": next(iter(REGIONS))}
    if earlier is None:
        return values | _settings_values(PlanSettings()) | {"router": desk.config.solvers[0]}
    typed = earlier.origin.form
    if typed and (typed["network"] in REGIONS or desk.uploads.find(typed["network"], "network")):
        return values | typed
    plan = desk.store.plan(earlier.number)
    values |= _settings_values(plan.settings) | network_values(plan.network)
    return values | {"network": f"plan-{earlier.number}"}


def _settings_values(settings: PlanSettings) -> dict[str, str]:
    return {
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

    def __init__(self, desk: Desk, typed: Mapping[str, str]) -> None:
        self._desk = desk
        self._fields = Fields({name: typed.get(name, "") for name in _FIELDS})
        self._sources = Sources(desk, self._fields)
        self.task = self._task()
        self.errors = self._sources.errors()

    def _task(self) -> PlanTask | None:
        fields, settings = self._fields, self._settings()
        with collected_notices() as notices:
            found = self._network_and_history()
        if found is None or fields.errors:
            return None
        network, history = found
        if saved := self._sources.saved_plan():
            settings = replace(settings, activities=saved.settings.activities)
        with fields.at("history" if fields.text("history") else "start"):
            Problem(network, settings, history)
        if fields.errors:
            return None
        origin = Origin(form=dict(fields.typed), notices=list(map(self._sources.in_words, notices)))
        return PlanTask(
            origin=origin,
            network=network,
            settings=settings,
            history=history,
            roads=self._desk.config.roads,
        )

    def _settings(self) -> PlanSettings:
        fields, solvers = self._fields, self._desk.config.solvers
        readers: dict[str, Callable[[str], Any]] = {
            "availability": fields.share,
            "min_reliability": fields.share,
            "days": fields.whole_number,
            "start": fields.date,
            "seed": fields.whole_number,
            "overlap": partial(fields.choice, known=OVERLAP_RULES),
            "scheduler": partial(fields.choice, known=scheduler_names()),
        }
        settings = PlanSettings(solver=solvers[0])
        with fields.at("router"):
            settings = PlanSettings(solver=fields.choice("router", solvers) or solvers[0])
        for name, read in readers.items():
            with fields.at(name):
                if (value := read(name)) is not None:
                    settings = replace(settings, **{name: value})
        return settings

    def _network_and_history(self) -> tuple[Network, tuple[RecordedVisit, ...]] | None:
        fields, source, whole, region = self._fields, None, None, None
        with fields.at("network"):
            source = self._sources.network()
        with fields.at("region"):
            region = OverrideOptions(box=fields.text("region")).overrides().region
        overrides = self._overrides(source)
        if source is not None and not {"depot", "vehicles", "fleet"} & fields.errors.keys():
            with fields.at("network"):
                whole = self._sources.loaded(source, overrides)
        if _NO_DEPOT in fields.errors.get("network", ""):
            fields.errors["depot"] = fields.errors.pop("network")
        if whole is None:
            return None
        whole = replace(whole, limits=replace(whole.limits, co2_tonnes=overrides.co2_tonnes))
        return self._within(whole, Overrides(region=region, tables=self._sources.tables))

    def _within(
        self, whole: Network, overrides: Overrides
    ) -> tuple[Network, tuple[RecordedVisit, ...]] | None:
        """The sites of the region, and the visits to them."""
        with self._fields.at("region"):
            if (count := len(load_network(whole, overrides).sites)) > MAX_PLAN_SITES:
                raise InputError(
                    f"{count:,} sites are more than the page's limit of {MAX_PLAN_SITES:,}; "
                    "select a region, or use 'maintroute plan'"
                )
            with self._fields.at("history"):
                files = self._sources.history_files()
                network, visits = load_network_and_history(whole, files, overrides)
                known = {(visit.site, visit.date) for visit in visits}
                earlier = saved.history if (saved := self._sources.saved_plan()) else ()
                own = [visit for visit in earlier if (visit.site, visit.date) not in known]
                return network, (*(v for v in own if v.site in network.index), *visits)
        return None

    def _overrides(self, source: Network | Path | None) -> Overrides:
        fields = self._fields
        given: dict[str, Any] = {}
        with fields.at("hours"):
            given["hours"] = fields.number("hours", positive=True)
        with fields.at("deployed"):
            given["deployed"] = fields.date("deployed")
        with fields.at("co2"):
            given["co2_tonnes"] = fields.number("co2")
        with fields.at("depot"):
            depot = parse_position("depot", text) if (text := fields.text("depot")) else None
            if isinstance(source, Network):
                depot = None if depot == source.depot else depot
                load_network(source, Overrides(depot=depot))  # one with a matrix takes no other
            given["depot"] = depot
        with fields.at("fleet"):
            given["vehicles"] = self._sources.fleet() or self._alike(source)
        return Overrides(**given)

    def _alike(self, source: Network | Path | None) -> tuple[Vehicle, ...] | None:
        """The vehicles that the three fields describe, or None for the network's own."""
        fields = self._fields
        vehicles = source.vehicles if isinstance(source, Network) else ()
        with fields.at("vehicles"):
            if (count := fields.whole_number("vehicles")) is not None:
                vehicles = uniform_fleet(whole_number("vehicles", count, 1, MAX_VEHICLES))
            elif isinstance(source, Path):
                raise InputError("a table of sites needs a number of vehicles, or a fleet file")
        for name in ("km_per_litre", "speed_kmh"):
            with fields.at(name):
                if (value := fields.number(name, positive=True)) is not None:
                    change: dict[str, Any] = {name: value}
                    vehicles = tuple(replace(vehicle, **change) for vehicle in vehicles)
        return None if isinstance(source, Network) and vehicles == source.vehicles else vehicles
