"""The network and the files that a form chooses: bundled, uploaded, or of a saved plan."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import Any

from maintroute.app.cli.options.instance import parse_columns
from maintroute.app.dashboard.forms.fields import Fields, as_typed
from maintroute.app.dashboard.forms.labels import READING_FIELDS
from maintroute.app.dashboard.services import Services
from maintroute.app.dashboard.uploads import Upload
from maintroute.instances.formats.tables.fleet import read_fleet
from maintroute.instances.formats.tables.options import DATE_ORDERS, TableOptions
from maintroute.instances.generated import REGIONS
from maintroute.instances.instance import Overrides
from maintroute.models.checks import InputError, shown
from maintroute.models.geo import Position
from maintroute.models.routing.clock import shown_time
from maintroute.models.routing.vehicle import Vehicle
from maintroute.planner.files.calendars import NO_HOLIDAYS, region_code
from maintroute.planner.files.generated import generate_network
from maintroute.planner.files.history import load_history
from maintroute.planner.files.networks import LoadedNetwork, open_network
from maintroute.planner.files.settings_file import LocalSettings, read_settings
from maintroute.planner.model.history import RecordedVisit
from maintroute.planner.model.network import Network
from maintroute.planner.workspace.origins import Try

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

_MARK = "Another message on this form points to this option."
_GONE = "choose one from the list, or upload the file again"


@dataclass(frozen=True)
class UploadedFile:
    """A file that opens by its path, and that messages call by the name that its sender knows."""

    path: Path
    name: str

    def __fspath__(self) -> str:
        return str(self.path)

    def __str__(self) -> str:
        return self.name


class Sources:
    """Reads what one form chooses. Errors go beside the form's fields."""

    def __init__(self, services: Services, fields: Fields) -> None:
        self._services, self._fields = services, fields
        self.local = self._local_settings()
        self.tables = replace(self._table_options(), words=self.local.words)

    def network(self) -> Network | UploadedFile:
        """A network, or the table of sites that is to become one."""
        chosen = self._fields.text("network") or ""
        if chosen in REGIONS:
            return generate_network(chosen)
        saved = self.chosen_try()
        return self._services.logs.progress(saved).unmarked if saved else self.file("network")

    def loaded(self, source: Network | UploadedFile, overrides: Overrides) -> LoadedNetwork:
        """The network of `network`, with a form's region, depot, fleet and limits."""
        loaded = open_network(source, replace(overrides, tables=self.tables))
        if isinstance(source, UploadedFile):
            name = PurePath(source.name).stem or "network"
            return loaded._replace(network=replace(loaded.network, name=name))
        return loaded

    def fleet(self) -> tuple[Vehicle, ...] | None:
        """The vehicles of the chosen file."""
        return read_fleet(self.file("fleet"), self.tables) if self._fields.text("fleet") else None

    def history_files(self) -> list[UploadedFile]:
        """The chosen file of visits, if any."""
        return [self.file("history")] if self._fields.text("history") else []

    def history(self, loaded: LoadedNetwork) -> tuple[RecordedVisit, ...]:
        """The visits of the chosen file."""
        return load_history(loaded, self.history_files(), self.tables)

    def chosen_try(self) -> Try | None:
        """The try whose network is chosen."""
        match = re.fullmatch(r"plan-([0-9]{1,9})", self._fields.text("network") or "")
        return self._services.store.get(int(match[1])) if match else None

    def changed_try(self) -> Try | None:
        """The try that the form was opened from."""
        number = self._fields.whole_number("from")
        return None if number is None else self._services.store.get(number)

    def errors(self) -> dict[str, str]:
        """The message of each field, and a mark on each reading option that one points to."""
        fields, for_visitors = self._fields, self._services.for_visitors
        marked = [field for name, (field, _) in READING_FIELDS.items() if name in fields.to_change]
        own = {name: for_visitors(message) for name, message in fields.errors.items()}
        return own | {name: _MARK for name in marked if name not in own}

    def file(self, kind: str) -> UploadedFile:
        """The chosen upload of a kind."""
        chosen = self._fields.text(kind) or ""
        upload: Upload | None = self._services.uploads.find(chosen, kind)
        if upload is None:
            raise InputError(f"unknown {kind} {shown(chosen)}; {_GONE}")
        return UploadedFile(self._services.uploads.path(upload), upload.name)

    def _local_settings(self) -> LocalSettings:
        with self._fields.at("settings"):
            if self._fields.text("settings"):
                local = read_settings(file := self.file("settings"))
                if not all(isinstance(name, str) and _is_code(name) for name in local.holidays):
                    raise InputError(
                        f"{file}: holidays must be codes such as TW or DE-BY here",
                        remedy="upload a table of dates by itself",
                    )
                return local
        return LocalSettings()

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
            given["columns"] = TableOptions(columns=parse_columns("column", pairs)).columns
        return TableOptions(**given)


def _is_code(name: str) -> bool:
    with suppress(InputError):
        return name.lower() == NO_HOLIDAYS or bool(region_code(name))
    return False


def network_values(network: Network) -> dict[str, str]:
    """The form's values for a network that has a depot, a fleet and limits of its own."""
    own_hours = any(vehicle.hours is not None for vehicle in network.vehicles)
    shifts = {(vehicle.shift_start, vehicle.shift_end) for vehicle in network.vehicles}
    pause = network.break_time
    return {
        "shift": _span_text(*shifts.pop()) if len(shifts) == 1 else "",
        "break": _span_text(pause.start, pause.end) if pause else "",
        "fuel_price": as_typed(network.fuel_price),
        "depot": position_text(network.depot),
        "vehicles": "",
        "hours": "" if own_hours else as_typed(network.limits.hours),
        "co2": as_typed(network.limits.co2_tonnes),
    }


def _span_text(start: float, end: float | None) -> str:
    return "" if end is None else f"{shown_time(start)}-{shown_time(end)}"


def position_text(place: Position) -> str:
    """A position as a field shows it."""
    return f"{as_typed(place.lat)}, {as_typed(place.lon)}"
