"""The network and the files that a form chooses: bundled, uploaded, or of a saved plan."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePath

from maintroute.app.dashboard.forms.fields import CONTROLS, READING_FIELDS, Fields, controls_of
from maintroute.app.dashboard.notices import PLAN_FORM, Labels
from maintroute.app.dashboard.services import Services
from maintroute.instances.generated import REGIONS
from maintroute.instances.instance import Overrides
from maintroute.instances.tables.options import TableOptions, parse_columns
from maintroute.models.checks import InputError, shown
from maintroute.models.routing.vehicle import Vehicle
from maintroute.planner.files.calendars import NO_HOLIDAYS, region_code
from maintroute.planner.files.generated import generate_network
from maintroute.planner.files.networks import LoadedNetwork, open_network, read_fleet
from maintroute.planner.files.settings_file import LocalSettings, read_settings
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


class Form(Fields):
    """Fields that choose a network and files, and say how those are read."""

    def __init__(
        self, services: Services, typed: Mapping[str, str], in_view: Labels = PLAN_FORM
    ) -> None:
        super().__init__(typed, in_view)
        self.services, self.workspace = services, services.workspace
        self.local = self._local_settings()
        self.tables = replace(self._table_options(), words=self.local.words)

    def network(self) -> Network | UploadedFile:
        """A network, or the table of sites that is to become one."""
        chosen = self.text("network") or ""
        if chosen in REGIONS:
            return generate_network(chosen)
        saved = self.chosen_plan()
        return self.workspace.progress(saved).own_network if saved else self.file("network")

    def loaded(self, source: Network | UploadedFile, overrides: Overrides) -> LoadedNetwork:
        """The network of `network`, with a form's region, depot, fleet and limits."""
        loaded = open_network(source, replace(overrides, tables=self.tables))
        if isinstance(source, UploadedFile):
            name = PurePath(source.name).stem or "network"
            return loaded._replace(network=replace(loaded.network, name=name))
        return loaded

    def fleet(self) -> tuple[Vehicle, ...] | None:
        """The vehicles of the chosen file."""
        return read_fleet(self.file("fleet"), self.tables) if self.text("fleet") else None

    def files(self, kind: str) -> list[UploadedFile]:
        """The chosen upload of a kind, if any."""
        return [self.file(kind)] if self.text(kind) else []

    def chosen_plan(self) -> SavedPlan | None:
        """The saved plan whose network is chosen."""
        match = re.fullmatch(r"plan-([0-9]{1,9})", self.text("network") or "")
        return self.workspace.plans.get(int(match[1])) if match else None

    def changed_plan(self) -> SavedPlan | None:
        """The saved plan that the form was opened from."""
        number = self.whole_number("from")
        return None if number is None else self.workspace.plans.get(number)

    def messages(self) -> dict[str, str]:
        """The error of each field, and a mark on each reading option that one points to."""
        marked = [n for n in READING_FIELDS if CONTROLS[n].setting.name in self.to_change]
        own = {name: self.services.for_visitors(error) for name, error in self.errors.items()}
        return own | {name: _MARK for name in marked if name not in own}

    def file(self, kind: str) -> UploadedFile:
        """The chosen upload of a kind."""
        chosen = self.text(kind) or ""
        if (upload := self.workspace.uploads.find(chosen, kind)) is None:
            raise InputError(f"unknown {kind.replace('_', ' ')} {shown(chosen)}; {_GONE}")
        return UploadedFile(self.workspace.uploads.path(upload), upload.name)

    def _local_settings(self) -> LocalSettings:
        with self.at("settings"):
            if self.text("settings"):
                local = read_settings(file := self.file("settings"))
                if not all(isinstance(name, str) and _is_code(name) for name in local.holidays):
                    raise InputError(
                        f"{file}: holidays must be codes such as TW or DE-BY here",
                        remedy="upload a table of dates by itself",
                    )
                return local
        return LocalSettings()

    def _table_options(self) -> TableOptions:
        given = self.settings(controls_of(TableOptions), encoding=ENCODINGS)
        crs, columns = given.pop("crs", None), re.split("[,;]", given.pop("columns", ""))
        with self.at("crs"):
            # PROJ also takes the paths of files.
            if crs and not re.fullmatch(r"(?i)EPSG:[0-9]{4,6}", crs):
                raise InputError(f"crs must be a code such as EPSG:3826, not {shown(crs)}")
            given["crs"] = crs
        with self.at("column"):
            pairs = parse_columns("column", [pair for pair in columns if pair.strip()])
            given["columns"] = TableOptions(columns=pairs).columns
        return TableOptions(**given)


def _is_code(name: str) -> bool:
    with suppress(InputError):
        return name.lower() == NO_HOLIDAYS or bool(region_code(name))
    return False
