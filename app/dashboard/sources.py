"""The network and the files that a form chooses: bundled, uploaded, or of a saved plan."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from maintroute.app.dashboard.desk import Desk
from maintroute.app.dashboard.fields import Fields, as_typed
from maintroute.app.dashboard.limits import MAX_PLAN_SITES
from maintroute.app.dashboard.notices import collected_notices
from maintroute.app.dashboard.uploads import Upload
from maintroute.app.instance_options import OverrideOptions
from maintroute.instances import (
    Overrides,
    TableOptions,
    generate_network,
    load_network,
    read_fleet,
    read_history,
    read_sites,
)
from maintroute.instances.generators import REGIONS
from maintroute.instances.tables.options import DATE_ORDERS
from maintroute.models import InputError, Network, Plan, Position, Vehicle
from maintroute.models.checks import shown
from maintroute.models.planning.network import DEFAULT_HOURS

# An encoding is the name of a module, so it comes from a list too.
READING_CHOICES = {
    "encoding": (
        *("utf-8", "utf-16", "cp950", "big5", "gbk", "gb18030", "cp932", "cp949", "cp874"),
        *(f"cp{page}" for page in range(1250, 1259)),
        *("latin-1", "cp850", "mac-roman"),
    ),
    "dates": DATE_ORDERS,
    "decimal": ("point", "comma"),
    "repeated_ids": ("first", "last", "all"),
}

_SITES_A_VEHICLE = 100  # as in the paper's networks
_GONE = "choose one from the list, or upload the file again"


class Sources:
    """Reads what one form chooses. Errors go beside the form's fields."""

    def __init__(self, desk: Desk, fields: Fields) -> None:
        self._desk, self._fields = desk, fields
        self._names: dict[str, str] = {}
        self.tables = self._table_options()

    def network(self) -> Network | Path:
        """A network, or the table of sites that is to become one."""
        chosen = self._fields.text("network") or ""
        if chosen in REGIONS:
            return generate_network(chosen)
        saved = self.saved_plan()
        return saved.network if saved else self._path("network")

    def loaded(self, source: Network | Path, overrides: Overrides) -> Network:
        """The network of `network`, with a form's depot, fleet and limits."""
        network = load_network(source, replace(overrides, tables=self.tables))
        if isinstance(source, Path):
            return replace(network, name=PurePath(self._names[str(source)]).stem or "network")
        return network

    def fleet(self) -> tuple[Vehicle, ...] | None:
        """The vehicles of the chosen file."""
        return read_fleet(self._path("fleet"), self.tables) if self._fields.text("fleet") else None

    def history_files(self) -> list[Path]:
        """The chosen file of visits, if any."""
        return [self._path("history")] if self._fields.text("history") else []

    def saved_plan(self) -> Plan | None:
        """The plan whose network is chosen. Its history and its activities come with that."""
        match = re.fullmatch(r"plan-([0-9]{1,9})", self._fields.text("network") or "")
        return self._desk.store.plan(int(match[1])) if match else None

    def preview(self) -> dict[str, Any]:
        """The sites to draw, and the values that suit the network and the fleet."""
        answer: dict[str, Any] = {"sites": [], "fill": {}, "notes": {}}
        with self._noting("network", answer["notes"]):
            source = self.network()
            answer |= self._of_table(source) if isinstance(source, Path) else _of_network(source)
        with self._noting("fleet", answer["notes"]):
            if any(vehicle.hours is not None for vehicle in self.fleet() or ()):
                answer["fill"]["hours"] = ""
        with self._noting("history", answer["notes"]):
            for path in self.history_files():
                read_history(path, self.tables)
        return answer

    def in_words(self, message: str) -> str:
        """A reader's message, with each file under the name that the visitor knows."""
        for path, name in self._names.items():
            message = message.replace(path, name)
        return self._desk.for_visitors(message)

    def errors(self) -> dict[str, str]:
        """The message of each field."""
        return {name: self.in_words(message) for name, message in self._fields.errors.items()}

    @contextmanager
    def _noting(self, name: str, notes: dict[str, list[str]]) -> Iterator[None]:
        with collected_notices() as notices, self._fields.at(name):
            yield
        notes[name] = list(map(self.in_words, notices))

    def _of_table(self, path: Path) -> dict[str, Any]:
        places = read_sites(path, self.tables)[["lat", "lon"]].to_numpy()
        depot = Position(*np.median(places, axis=0).round(5).tolist())
        with collected_notices(), suppress(InputError):  # it loads only if it has a depot's row
            depot = load_network(path, Overrides(vehicles=1, tables=self.tables)).depot
        fill = {
            "depot": _position(depot),
            "vehicles": str(max(2, -(-min(len(places), MAX_PLAN_SITES) // _SITES_A_VEHICLE))),
            "hours": as_typed(DEFAULT_HOURS),
            "co2": "",
        }
        return {"sites": places.round(5).tolist(), "fill": fill}

    def _path(self, kind: str) -> Path:
        chosen = self._fields.text(kind) or ""
        upload: Upload | None = self._desk.uploads.find(chosen, kind)
        if upload is None:
            raise InputError(f"unknown {kind} {shown(chosen)}; {_GONE}")
        path = self._desk.uploads.path(upload)
        self._names[str(path)] = upload.name
        return path

    def _table_options(self) -> TableOptions:
        fields = self._fields
        given: dict[str, Any] = {"sheets": [sheet] if (sheet := fields.text("sheet")) else []}
        given |= {name: bool(fields.text(name)) for name in ("swap_lat_lon", "skip_bad_rows")}
        for name, known in READING_CHOICES.items():
            with fields.at(name):
                given[name] = fields.choice(name, known)
        with fields.at("crs"):
            # PROJ also takes the paths of files.
            if (crs := fields.text("crs")) and not re.fullmatch(r"(?i)EPSG:[0-9]{4,6}", crs):
                raise InputError(f"crs must be a code such as EPSG:3826, not {shown(crs)}")
            given["crs"] = crs
        with fields.at("column"):
            pairs = [
                pair for pair in re.split(r"[,;]", fields.text("column") or "") if pair.strip()
            ]
            given["columns"] = OverrideOptions(column=pairs).overrides().tables.columns
        return TableOptions(**given)


def network_values(network: Network) -> dict[str, str]:
    """The form's values for a network that has a depot, a fleet and limits of its own."""
    own_hours = any(vehicle.hours is not None for vehicle in network.vehicles)
    return {
        "depot": _position(network.depot),
        "vehicles": "",
        "hours": "" if own_hours else as_typed(network.limits.hours),
        "co2": as_typed(network.limits.co2_tonnes),
    }


def _of_network(network: Network) -> dict[str, Any]:
    return {
        "sites": network.lat_lon[1:].round(5).tolist(),
        "fill": network_values(network),
        "own_vehicles": len(network.vehicles),
    }


def _position(place: Position) -> str:
    return f"{as_typed(place.lat)}, {as_typed(place.lon)}"
