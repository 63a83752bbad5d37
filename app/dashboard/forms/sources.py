"""The network and the files that a form chooses: bundled, uploaded, or of a saved plan."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePath

from maintroute.app.dashboard.forms.fields import CONTROLS, READING_FIELDS, Fields, controls_of
from maintroute.app.dashboard.services import Services
from maintroute.instances.generated import REGIONS
from maintroute.instances.instance import Overrides
from maintroute.instances.tables.options import TableOptions, parse_columns
from maintroute.models.checks import InputError, shown
from maintroute.models.routing.vehicle import Vehicle
from maintroute.planner.files.calendars import NO_HOLIDAYS, region_code
from maintroute.planner.files.generated import generate_network
from maintroute.planner.files.history import load_history
from maintroute.planner.files.networks import LoadedNetwork, open_network, read_fleet
from maintroute.planner.files.settings_file import LocalSettings, read_settings
from maintroute.planner.model.history import RecordedVisit
from maintroute.planner.model.network import Network
from maintroute.planner.workspace.saved_plans import SavedPlan

# An encoding is the name of a module, so it comes from a list too.
ENCODINGS = (
    *("utf-8", "utf-16", "cp950", "big5", "gbk", "gb18030", "cp932", "cp949", "cp874"),
    *(f"cp{page}" for page in range(1250, 1259)),
    *("latin-1", "cp850", "mac-roman"),
)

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
        self._services, self._workspace, self._fields = services, services.workspace, fields
        self.local = self._local_settings()
        self.tables = replace(self._table_options(), words=self.local.words)

    def network(self) -> Network | UploadedFile:
        """A network, or the table of sites that is to become one."""
        chosen = self._fields.text("network") or ""
        if chosen in REGIONS:
            return generate_network(chosen)
        saved = self.chosen_plan()
        return self._workspace.progress(saved).own_network if saved else self.file("network")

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

    def chosen_plan(self) -> SavedPlan | None:
        """The saved plan whose network is chosen."""
        match = re.fullmatch(r"plan-([0-9]{1,9})", self._fields.text("network") or "")
        return self._workspace.plans.get(int(match[1])) if match else None

    def changed_plan(self) -> SavedPlan | None:
        """The saved plan that the form was opened from."""
        number = self._fields.whole_number("from")
        return None if number is None else self._workspace.plans.get(number)

    def errors(self) -> dict[str, str]:
        """The message of each field, and a mark on each reading option that one points to."""
        fields, for_visitors = self._fields, self._services.for_visitors
        marked = [n for n in READING_FIELDS if CONTROLS[n].setting.name in fields.to_change]
        own = {name: for_visitors(message) for name, message in fields.errors.items()}
        return own | {name: _MARK for name in marked if name not in own}

    def file(self, kind: str) -> UploadedFile:
        """The chosen upload of a kind."""
        chosen = self._fields.text(kind) or ""
        if (upload := self._workspace.uploads.find(chosen, kind)) is None:
            raise InputError(f"unknown {kind} {shown(chosen)}; {_GONE}")
        return UploadedFile(self._workspace.uploads.path(upload), upload.name)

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
        given = fields.settings(controls_of(TableOptions), encoding=ENCODINGS)
        crs, columns = given.pop("crs", None), re.split("[,;]", given.pop("columns", ""))
        with fields.at("crs"):
            # PROJ also takes the paths of files.
            if crs and not re.fullmatch(r"(?i)EPSG:[0-9]{4,6}", crs):
                raise InputError(f"crs must be a code such as EPSG:3826, not {shown(crs)}")
            given["crs"] = crs
        with fields.at("column"):
            pairs = parse_columns("column", [pair for pair in columns if pair.strip()])
            given["columns"] = TableOptions(columns=pairs).columns
        return TableOptions(**given)


def _is_code(name: str) -> bool:
    with suppress(InputError):
        return name.lower() == NO_HOLIDAYS or bool(region_code(name))
    return False
