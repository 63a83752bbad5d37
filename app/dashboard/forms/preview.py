"""What the form shows of its files before planning: sites, notices and suggested values."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from maintroute.app.dashboard.forms.fields import Fields, as_typed
from maintroute.app.dashboard.forms.local import file_values
from maintroute.app.dashboard.forms.new_plan import first_values
from maintroute.app.dashboard.forms.notices import collected_notices
from maintroute.app.dashboard.forms.sources import (
    Sources,
    UploadedFile,
    network_values,
    position_text,
)
from maintroute.app.dashboard.limits import MAX_PLAN_SITES
from maintroute.app.dashboard.services import Services
from maintroute.models.geo import Position
from maintroute.models.routing.vehicle import DEFAULT_HOURS
from maintroute.planner.files.history import read_history
from maintroute.planner.files.networks import network_rows
from maintroute.planner.log.site_lists import overlap, site_list
from maintroute.planner.model.network import Network, NetworkSite
from maintroute.planner.workspace.origins import Origin, Try

_SITES_A_VEHICLE = 100  # as in the paper's networks
_KEPT = ("depot", "region", "vehicles", "hours", "co2", "shift", "break", "start")

_log = logging.getLogger(__name__)


class Preview:
    """One look at a form. Its ``answer`` has the ``sites``, ``notes`` and ``errors``.

    ``fill`` and ``settings`` have the values that the network and the settings file suggest.
    """

    def __init__(self, services: Services, fields: Fields) -> None:
        self._services, self._fields, self._sources = services, fields, Sources(services, fields)
        self._opened_with: dict[str, str] = {}
        self.answer: dict[str, Any] = {"sites": [], "fill": {}, "notes": {}}
        sites: Sequence[NetworkSite] = ()
        with self._noting("network"):
            sites = self._network()
            self.answer["sites"] = [[round(site.lat, 5), round(site.lon, 5)] for site in sites]
        with self._noting("fleet"):
            own_hours = any(vehicle.hours is not None for vehicle in self._sources.fleet() or ())
            if own_hours and fields.text("fleet") != self._opened_with.get("fleet"):
                self.answer["fill"]["hours"] = ""
            own_shifts = any(v.shift_start or v.shift_end for v in self._sources.fleet() or ())
            if own_shifts and fields.text("fleet") != self._opened_with.get("fleet"):
                self.answer["fill"]["shift"] = ""
        with self._noting("settings"):
            self.answer["settings"] = file_values(self._sources.local)
        with self._noting("history"):
            origin = Origin(form=dict(fields.typed))
            if sites and (logged := services.logs.of_sites(site_list(sites), origin).visits):
                _log.warning(
                    "entries in this network's log, for the plan to take in: %d", len(logged)
                )
            for path in self._sources.history_files():
                read_history(path, self._sources.tables)
        self.answer["errors"] = self._sources.errors()

    @contextmanager
    def _noting(self, name: str) -> Iterator[None]:
        with collected_notices() as notices, self._fields.at(name):
            yield
        self.answer["notes"][name] = notices

    def _network(self) -> Sequence[NetworkSite]:
        source, earlier = self._sources.network(), self._sources.changed_try()
        if earlier:
            self._opened_with = first_values(self._services, earlier)
        if not isinstance(source, Network):
            return self._table(source, earlier)
        values = network_values(source) | {"start": ""}
        if self._sources.chosen_try() is None:  # a bundled network has no prices of its own
            del values["fuel_price"]
        self.answer |= {"fill": values, "own_vehicles": len(source.vehicles)}
        if self._fields.text("network") == self._opened_with.get("network"):
            self._keep_values()
        return source.sites

    def _table(self, path: UploadedFile, earlier: Try | None) -> Sequence[NetworkSite]:
        rows = network_rows(path, self._sources.tables)
        middle = np.median([(site.lat, site.lon) for site in rows.sites], axis=0).round(5)
        depot = position_text(rows.depot or Position(*middle.tolist()))
        if earlier is None:
            vehicles = max(2, -(-min(len(rows.sites), MAX_PLAN_SITES) // _SITES_A_VEHICLE))
            limits = {"hours": as_typed(DEFAULT_HOURS), "co2": ""}
            self.answer["fill"] = {"depot": depot, "vehicles": str(vehicles)} | limits
            return rows.sites
        self._keep_values()
        self.answer["own_vehicles"] = earlier.summary.vehicles
        number, store = earlier.number, self._services.store
        if not overlap(store.inputs(number).sites, site_list(rows.sites)):
            self.answer["fill"] |= {"depot": depot, "region": "", "start": ""}
            _log.warning("these are not the sites of plan %d, so check the depot", number)
        elif rows.depot and rows.depot != store.plan(number).network.depot:
            _log.warning("the list has a depot at %s, but that of plan %d is kept", depot, number)
        return rows.sites

    def _keep_values(self) -> None:
        self.answer["fill"] = {name: self._opened_with[name] for name in _KEPT}
