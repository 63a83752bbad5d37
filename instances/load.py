"""From what users name (files, folders, bundled names) to instances."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path

from maintroute.instances.adapt import Replaced, adapted, road_map, unreachable, with_roads_read
from maintroute.instances.files import PathLike, WrongKindOfFile, read_bytes
from maintroute.instances.formats.batch_json import BATCH_JSON
from maintroute.instances.formats.certificates import is_kept
from maintroute.instances.formats.file_format import ROUNDINGS, FileFormat, InputFile
from maintroute.instances.formats.site_tables import SITE_TABLE
from maintroute.instances.formats.vroom import VROOM_JSON
from maintroute.instances.formats.vrplib.reader import BENCHMARKS, entry_named
from maintroute.instances.generated import BUNDLED_NAMES, bundled_batches
from maintroute.instances.instance import Instance, Overrides
from maintroute.instances.outputs import written_kind
from maintroute.instances.tables.fleet import read_vehicles
from maintroute.instances.tables.frames import TableSource, is_frame, name_of
from maintroute.instances.tables.loads import changed_fleet
from maintroute.instances.tables.options import TableOptions
from maintroute.models.checks import InputError, located, unknown
from maintroute.models.messages import Message, Setting, abridged, joined, notify
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import Constraint
from maintroute.models.routing.named_rules import Rules, get_rules
from maintroute.models.routing.vehicle import Vehicle

Source = TableSource | Batch | Instance

# The first that recognises a file reads it. A table comes last, as it takes any file.
FORMATS = [*BENCHMARKS, VROOM_JSON, BATCH_JSON, SITE_TABLE]

_PLAIN_SUFFIXES = ("", ".txt", ".dat")
_LARGEST_UNKNOWN = 20 * 2**20  # a larger file of an unknown type in a folder is not opened
# Files that lie beside instances as a matter of course, and so need no notice.
_COMPANIONS = (".sol", ".tour")
_SHIPPED_FOLDERS = ("instances", "solutions", "__pycache__")
# Nobody takes these for instances: notes, a project's code, copies of the gate's cache.
_NO_INSTANCE = re.compile(
    r"(readme|licen[cs]e)(\.txt)?|.*\.(md|rst|py|ini|damaged-\w+)", re.IGNORECASE
)
_NO_DATE = "a batch has no date, so the days off of these are not used: %s"


def load_instances(
    sources: Source | Iterable[Source],
    overrides: Overrides | None = None,
    *,
    rounding: str | None = None,
    strict: bool = False,
    rules: Rules = (),
) -> list[Instance]:
    """Load every batch that some files, folders or names stand for, in order.

    A batch that is named twice is taken once. Of two different ones with one name, the second
    becomes ``name~2``.

    Parameters
    ----------
    sources
        One source or several: files, folders of files, names of bundled batches or suites such as
        ``tiny-1`` or ``small``, DataFrames of sites, batches, or instances. A file is a JSON batch,
        a benchmark file, VROOM's JSON, or a table of sites. A folder's ``Instances`` folder is read
        with it.
    overrides
        Parts to set or replace in every batch. A table of sites needs its vehicles from here, and
        its depot too unless it has a row for one.
    rounding
        How the distances of benchmark files are rounded: ``nearest``, ``none`` or ``truncate`` (to
        one decimal). None gives the format's own rule, unless the file's ``.sol`` shows another. A
        notice says which.
    strict
        Refuse a folder in which a file or a folder is passed over, where otherwise a notice names
        them. Solutions, a README and their like do not count.
    rules
        Rules and costs of your own, which every batch gets: objects, or names such as
        ``rules.py:stops[most=4]``. A file that was saved with rules is refused without them.

    Raises
    ------
    InputError
        With the file, the field and the cause.
    """
    if isinstance(sources, str | os.PathLike | Batch | Instance) or is_frame(sources):
        sources = [sources]
    if rounding is not None and rounding not in ROUNDINGS:
        raise unknown("rounding", rounding, ROUNDINGS)
    sources = list(sources)
    named = {os.path.abspath(each) for each in sources if isinstance(each, str | os.PathLike)}
    overrides = with_roads_read(_for_one_day(overrides or Overrides()))
    loader = _Loader(overrides, rounding, strict, named, get_rules(rules))
    instances = [instance for source in sources for instance in loader.load(source)]
    loader.replaced.tell()
    if rounding is not None and not any(each.is_benchmark for each in loader.formats_read):
        names = ", ".join(each.name for each in FORMATS[::-1] if each.is_benchmark)
        notify("%s does nothing here, as it is for %s files", Setting("rounding"), names)
    return _named_apart(instances)


def load_instance(
    source: Source,
    overrides: Overrides | None = None,
    *,
    rounding: str | None = None,
    rules: Rules = (),
) -> Instance:
    """Load one batch as `load_instances` would, with its published cost, roads and sites' texts.

    Raises
    ------
    InputError
        If the source cannot be used, or holds more than one batch.
    """
    instances = load_instances(source, overrides, rounding=rounding, rules=rules)
    if len(instances) != 1:
        names = abridged((instance.batch.name for instance in instances), 4)
        raise InputError(
            f"{name_of(source)}: holds {len(instances)} batches ({names}); name one of them"
        )
    return instances[0]


def load_batch(
    source: Source,
    overrides: Overrides | None = None,
    *,
    rounding: str | None = None,
    rules: Rules = (),
) -> Batch:
    """Load one batch. This is the ``batch`` of `load_instance`.

    The source is a JSON batch, a benchmark file, a table or a DataFrame of sites, or a bundled name
    such as ``tiny-1``. `load_instances` describes the other sources, and the other arguments.

    Raises
    ------
    InputError
        If the source cannot be used, or holds more than one batch.
    """
    return load_instance(source, overrides, rounding=rounding, rules=rules).batch


def read_batch_fleet(path: PathLike, options: TableOptions) -> tuple[Vehicle, ...]:
    """The planner's `read_fleet`, less the days off, for which a batch has no use."""
    fleet, days_off = read_vehicles(path, options)
    if away := [vehicle.id for vehicle, days in zip(fleet, days_off, strict=True) if days]:
        notify(_NO_DATE, abridged(away))
    return fleet


@dataclass(frozen=True)
class _Loader:
    overrides: Overrides
    rounding: str | None
    strict: bool
    named: set[str]  # a folder does not pass over what is read under its own name
    rules: tuple[Constraint, ...]
    formats_read: set[FileFormat] = field(default_factory=set)
    replaced: Replaced = field(default_factory=Replaced)

    def load(self, source: Source) -> list[Instance]:
        if isinstance(source, Batch | Instance):
            given = [source if isinstance(source, Instance) else Instance(source)]
        elif is_frame(source):
            with located(name_of(source)):
                return [self._read(SITE_TABLE, InputFile(source, b""))]
        elif os.path.isdir(source):
            return self._folder(Path(source))
        elif os.path.exists(source):
            with located(source):
                return [self._read(*_recognise(Path(source), in_folder=False))]
        elif source in BUNDLED_NAMES:
            given = list(map(Instance, bundled_batches(str(source))))
        elif Path(source).suffix or len(Path(source).parts) > 1:
            raise InputError(f"{source}: no such file or folder")
        else:
            hint = unknown("bundled name", str(source), BUNDLED_NAMES)
            raise InputError(f"{source}: no such file or folder, and an {hint}")
        instances = []
        for instance in given:
            with located(instance.batch.name):
                instances.append(self._adapted(instance, self.overrides))
        return instances

    def _folder(self, folder: Path) -> list[Instance]:
        instances, skipped = [], dict[str, InputError]()
        paths = [path for path in sorted(folder.glob("[!.]*")) if not is_kept(path)]
        if (shipped := entry_named(folder, "Instances")) and shipped.is_dir():
            paths += sorted(shipped.glob("[!.]*"))
        folders = [p for p in paths if p.is_dir() and p.name.lower() not in _SHIPPED_FOLDERS]
        unread = [path.name for path in folders if os.path.abspath(path) not in self.named]
        passed_over = InputError if self.strict else WrongKindOfFile
        for path in paths:
            # A name that starts with ~$ is Excel's lock on a workbook that is open.
            if path.is_dir() or path.suffix.lower() in _COMPANIONS or path.name[:2] == "~$":
                continue
            with located(path):
                try:
                    instances.append(self._read(*_recognise(path, in_folder=True)))
                except passed_over as cause:
                    if os.path.abspath(path) not in self.named:
                        skipped[path.name] = cause
        if self.strict:
            _refuse_unread(folder, skipped, unread)
        elif unread:
            notify("%s: the folders in it are not read: %s", folder, abridged(unread))
        if not instances and len(folders) == len(unread):
            causes = [Message("%s: %s", name, error.cause) for name, error in skipped.items()]
            more = f" and {len(causes) - 2} more" if len(causes) > 2 else ""
            why = Message(" (%s%s)", joined("; ", causes[:2]), more) if causes else ""
            raise InputError(Message("%s: holds no instance files%s", folder, why))
        if skipped and not self.strict:
            what = "neither instances nor tables of sites"
            notify("%s: skipped, as they are %s: %s", folder, what, abridged(skipped))
        return instances

    def _read(self, file_format: FileFormat, file: InputFile) -> Instance:
        self.formats_read.add(file_format)
        file = replace(file, rules=self.rules)
        instance, remaining = file_format.read(file, self.overrides, self.rounding)
        instance = self._adapted(instance, remaining)
        sites, why = ([], "") if file_format.is_benchmark else unreachable(instance.batch)
        if sites:
            remedy = Message("%s leaves them out", Setting("skip_unreachable", True))
            notify("%s: %s; %s", instance.batch.name, why, remedy)
        return instance

    def _adapted(self, instance: Instance, overrides: Overrides) -> Instance:
        batch = adapted(instance.batch, overrides, self.replaced)
        if self.rules:
            batch = replace(batch, rules=(*batch.rules, *self.rules))
        if batch is instance.batch:
            return instance
        # A published cost says nothing of a changed problem, nor old roads of a new matrix.
        roads = road_map(overrides) or (None if overrides.matrix else instance.roads)
        return replace(instance, batch=batch, published_cost=None, roads=roads)


def _recognise(path: Path, in_folder: bool) -> tuple[FileFormat, InputFile]:
    """A file ``in_folder`` was not named by the user, and may plainly be meant as no instance."""
    formats, suffix = FORMATS, path.suffix.lower()
    if in_folder and not path.is_file():
        raise WrongKindOfFile("it is a broken link, or no plain file")
    if in_folder and not any(suffix in each.suffixes for each in formats):
        if not 0 < path.stat().st_size <= _LARGEST_UNKNOWN:
            formats = []
        elif suffix not in _PLAIN_SUFFIXES:
            formats = [each for each in formats if each.is_benchmark]
    if formats:
        file = InputFile(path, read_bytes(path), in_folder)
        for each in formats:
            if each.recognises(file):
                return each, file
    raise WrongKindOfFile("it is of an unknown type")


def _refuse_unread(folder: Path, files: Mapping[str, InputError], folders: Sequence[str]) -> None:
    errors = {
        name: error
        for name, error in files.items()
        if not (_NO_INSTANCE.fullmatch(name) or "maintroute-optima/" in str(error))
        and written_kind(folder / name) != "junit"
    }
    causes = [Message("%s (%s)", name, error.cause) for name, error in errors.items()]
    causes += [Message("%s (it is a folder, and must be named too)", name) for name in folders]
    if causes:
        remedies = (error.remedy for error in errors.values() if error.remedy)
        raise InputError(
            Message("%s: not read, and so not tested: %s", folder, joined(", ", causes)),
            remedy=next(remedies, "move out whatever is no instance"),
        )


def _for_one_day(overrides: Overrides) -> Overrides:
    """A fleet that was read for a network has vehicles of a subclass, with dates."""
    fleet = overrides.fleet or ()
    if not (away := [vehicle.id for vehicle in fleet if getattr(vehicle, "days_off", ())]):
        return overrides
    notify(_NO_DATE, abridged(away))
    plain = (Vehicle(**{f.name: getattr(v, f.name) for f in fields(Vehicle)}) for v in fleet)
    return replace(overrides, vehicles=changed_fleet(fleet, plain))


def _named_apart(instances: list[Instance]) -> list[Instance]:
    kept: dict[str, Instance] = {}
    for instance in instances:
        batch = instance.batch
        name, copy = batch.name, 1
        while name in kept and kept[name].batch.fingerprint != batch.fingerprint:
            copy += 1
            name = f"{batch.name}~{copy}"
        if name in kept:
            notify("%s is named twice, and is taken once", name)
        elif copy == 1:
            kept[name] = instance
        else:
            notify("two different batches are named %s; one becomes %s", batch.name, name)
            kept[name] = replace(instance, batch=replace(batch, name=name))
    return list(kept.values())
