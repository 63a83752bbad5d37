"""From what users name (files, folders, bundled names) to instances."""

import logging
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from maintroute.instances.batch_json import batch_from_document
from maintroute.instances.files import PathLike, decode, parse_json, read_bytes
from maintroute.instances.instance import Instance, Overrides
from maintroute.instances.suites import BUNDLED_NAMES, bundled_batches
from maintroute.instances.vrplib.parsing import looks_like_vrplib
from maintroute.instances.vrplib.reader import check_rounding, read_vrplib
from maintroute.models.batch import Batch
from maintroute.models.checks import InputError, located, unknown
from maintroute.models.constraints import abridged

Source = PathLike | Batch | Instance

_SUFFIXES = (".json", ".vrp", ".tsp", ".atsp")
_log = logging.getLogger(__name__)


def load_instances(
    sources: Source | Iterable[Source],
    overrides: Overrides | None = None,
    *,
    rounding: str | None = None,
) -> list[Instance]:
    """Load everything that ``sources`` name, in order, each under a name of its own.

    Parameters
    ----------
    sources
        Files, folders of files, names of bundled batches or suites, or batches.
    overrides
        Parts to set or replace in every batch.
    rounding
        ``nearest`` or ``none``, for VRPLIB and TSPLIB files. By default ``nearest``, unless the
        ``.sol`` beside a file matches only unrounded distances.

    Raises
    ------
    InputError
        With the file, the field and the cause.
    """
    if isinstance(sources, str | os.PathLike | Batch | Instance):
        sources = [sources]
    check_rounding(rounding)
    overrides = overrides or Overrides()
    instances = []
    for source in _expanded(sources):
        if isinstance(source, Path):
            with located(source):
                instances.append(_overridden(_read(source, overrides, rounding), overrides))
        else:
            with located(source.batch.name):
                instances.append(_overridden(source, overrides))
    return _named_apart(instances)


def load_batch(
    source: Source, overrides: Overrides | None = None, *, rounding: str | None = None
) -> Batch:
    """The one batch that ``source`` names. The arguments are those of `load_instances`."""
    instances = load_instances(source, overrides, rounding=rounding)
    if len(instances) != 1:
        names = abridged((instance.batch.name for instance in instances), 4)
        raise InputError(f"{source}: holds {len(instances)} batches ({names}); name one of them")
    return instances[0].batch


def _expanded(sources: Iterable[Source]) -> Iterator[Path | Instance]:
    for source in sources:
        if isinstance(source, Instance):
            yield source
        elif isinstance(source, Batch):
            yield Instance(source)
        elif os.path.isdir(source):
            yield from _files_in(Path(source))
        elif os.path.exists(source):
            yield Path(source)
        elif source in BUNDLED_NAMES:
            yield from map(Instance, bundled_batches(str(source)))
        elif Path(source).suffix or len(Path(source).parts) > 1:
            raise InputError(f"{source}: no such file or folder")
        else:
            hint = unknown("bundled name", str(source), BUNDLED_NAMES)
            raise InputError(f"{source}: no such file or folder, and an {hint}")


def _files_in(folder: Path) -> list[Path]:
    files = [path for path in sorted(folder.glob("[!.]*")) if path.is_file()]
    taken = [path for path in files if path.suffix.lower() in _SUFFIXES]
    if not taken:
        raise InputError(f"{folder}: holds no instance files ({', '.join(_SUFFIXES)})")
    return taken


def _read(path: Path, overrides: Overrides, rounding: str | None) -> Instance:
    content = read_bytes(path)
    if path.suffix.lower() in _SUFFIXES[1:] or looks_like_vrplib(decode(content, "cp1252")):
        return read_vrplib(path, content, rounding)
    return Instance(batch_from_document(parse_json(decode(content)), path.stem, overrides))


def _overridden(instance: Instance, overrides: Overrides) -> Instance:
    batch = overrides.apply(instance.batch)
    # A published cost says nothing of a changed problem.
    return instance if batch is instance.batch else Instance(batch)


def _named_apart(instances: list[Instance]) -> list[Instance]:
    kept: dict[str, Instance] = {}
    for instance in instances:
        batch = instance.batch
        name, copy = batch.name, 1
        while name in kept and kept[name].batch.fingerprint != batch.fingerprint:
            copy += 1
            name = f"{batch.name}~{copy}"
        if name in kept:
            _log.warning("%s is named twice, and is taken once", name)
        elif copy == 1:
            kept[name] = instance
        else:
            _log.warning("two different batches are named %s; one becomes %s", batch.name, name)
            kept[name] = replace(instance, batch=replace(batch, name=name))
    return list(kept.values())
