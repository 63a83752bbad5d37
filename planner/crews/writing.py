"""Itineraries as bytes to download, or as files."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from maintroute.instances.files import PathLike, check_writable
from maintroute.instances.outputs import (
    check_output,
    is_forced,
    is_logged,
    note_logged,
    reason_to_keep,
    write_output,
    written_kind,
)
from maintroute.models.checks import InputError, located, unknown
from maintroute.models.messages import Message, Setting, notify
from maintroute.planner.crews.calendar import Scope, calendar_bytes, earlier_events
from maintroute.planner.crews.itinerary import Itinerary, site_sample
from maintroute.planner.crews.maps import geojson_bytes, gpx_bytes
from maintroute.planner.crews.records import is_filled_in
from maintroute.planner.crews.workbook import workbook_bytes
from maintroute.planner.files.plan_files import CREW_FILES, CREWS_FOLDER, adopt_plan_folder
from maintroute.planner.model.history import RecordedVisit
from maintroute.planner.model.plan import Plan

EXPORT_FORMATS = ("xlsx", "gpx", "geojson", "ics")

_MAPS = {"gpx": gpx_bytes, "geojson": geojson_bytes}


def export_bytes(
    itineraries: Sequence[Itinerary],
    kind: str,
    *,
    crew: str | None = None,
    log: Sequence[RecordedVisit] = (),
) -> bytes:
    """The content of one file for crews, as for a download. Nothing is written.

    Parameters
    ----------
    itineraries
        The trips, from `route_itineraries` or `plan_itineraries`.
    kind
        The format: ``xlsx``, ``gpx``, ``geojson`` or ``ics``.
    crew
        The id of the one vehicle whose trips to take. None takes all.
    log
        Entries for a workbook. Those that no stop holds get a sheet of their own.

    Raises
    ------
    InputError
        For an unknown format, or for GPX or GeoJSON if a position is not known.
    """
    itineraries = _of_crew(itineraries, crew)
    if kind == "ics":
        return calendar_bytes(itineraries, Scope(crew))
    if kind == "xlsx":
        return workbook_bytes(itineraries, log)
    if kind not in _MAPS:
        raise unknown("format", kind, EXPORT_FORMATS)
    return _MAPS[kind](itineraries)


def write_exports(
    itineraries: Sequence[Itinerary],
    path: PathLike,
    *,
    crew: str | None = None,
    plan: Plan | None = None,
    replaces: PathLike | None = None,
    log: Sequence[RecordedVisit] = (),
    kept: Sequence[RecordedVisit] = (),
    words: Mapping[str, str] | None = None,
) -> list[Path]:
    """Write files for crews, each atomically: a workbook, GPX, GeoJSON and a calendar.

    A folder's workbook is never replaced unless it is exactly as it was written, and no entry in
    it would be lost. The new one then goes beside it, with a notice.

    Parameters
    ----------
    itineraries
        The trips, from `route_itineraries` or `plan_itineraries`.
    path
        A file that ends in ``.xlsx``, ``.gpx``, ``.geojson`` or ``.ics`` gets that one format. A
        folder gets all four, but no GPX or GeoJSON if a position is not known.
    crew
        The id of the one vehicle whose trips to take. None takes all. Its calendar has events of
        its own, so that several crews' calendars can be imported into one.
    plan
        The plan, if these are all of its trips. The calendar then cancels the days, from the plan's
        start on, that the calendar before it had and it has not.
    replaces
        That earlier calendar, if it is not the file that is written over. It needs ``plan``.
    log
        Entries for the workbook. Those that no stop holds get a sheet of their own.
    kept
        Further entries that are stored elsewhere, so that a workbook with them may be replaced.
    words
        The user's own words for activities, as in `TableOptions`, for reading the old workbook.

    Returns
    -------
    list[Path]
        The files that were written.

    Raises
    ------
    InputError
        If ``path`` has another ending and is not an existing folder, or a file cannot be written,
        or may not be replaced without `force`.
    """
    targets, itineraries = export_targets(path), _of_crew(itineraries, crew)
    if replaces is not None and (plan is None or targets[-1].suffix.lower() != ".ics"):
        raise InputError(
            Message("%s is for writing the calendar of a whole plan", Setting("replaces"))
        )
    scope = Scope(crew)
    if plan is not None:
        name = plan.network.name
        scope = Scope(crew, name, plan.start, site_sample(name, plan.network.sites))
    named = [] if replaces is None else earlier_events(replaces, named=True)
    if len(targets) > 1 or not is_forced(targets[0]):
        targets[0] = _sparing_records(targets[0], [*log, *kept], words)
    if len(targets) > 1 and any(itinerary.positions is None for itinerary in itineraries):
        notify("no GPX or GeoJSON is written, as not every position is known")
        targets = [target for target in targets if target.suffix[1:] not in _MAPS]
    for target in targets:
        with located(target):
            if (kind := target.suffix[1:].lower()) == "ics":
                earlier = earlier_events(target, named=False) + named
                content = calendar_bytes(itineraries, scope, earlier)
            else:
                content = export_bytes(itineraries, kind, log=log)
        write_output(target, content, "export")
    return targets


def export_targets(path: PathLike) -> list[Path]:
    """The files that ``path`` stands for. Raises `InputError` unless they may be written."""
    target = Path(path)
    if target.suffix[1:].lower() in EXPORT_FORMATS and not target.is_dir():
        check_output("export", target)
        return [target]
    if target.suffix[1:].isalpha() and not target.is_dir():
        endings = ", ".join(f".{kind}" for kind in EXPORT_FORMATS)
        raise InputError(f"{path}: name a folder, or a file that ends in one of {endings}")
    if target.name == CREWS_FOLDER:
        adopt_plan_folder(target.parent)
    workbook, *others = (target / name for name in CREW_FILES)
    check_writable(workbook)
    check_output("export", *others)
    return [workbook, *others]


def _of_crew(itineraries: Sequence[Itinerary], crew: str | None) -> list[Itinerary]:
    return [itinerary for itinerary in itineraries if crew in (None, itinerary.vehicle)]


def _sparing_records(
    target: Path, safe: Sequence[RecordedVisit], words: Mapping[str, str] | None
) -> Path:
    """The target, or a name beside a workbook that is not ours, or has entries beyond ``safe``."""
    spare, copy = target, 1
    while spare.suffix.lower() == ".xlsx" and spare.is_file():
        if not is_logged(spare) and not is_filled_in(spare, safe, words):
            if not reason_to_keep(spare, "export"):
                break
            if not written_kind(spare):
                note_logged(spare)
        copy += 1
        spare = target.with_stem(f"{target.stem}-{copy}")
    if spare != target:
        notify(
            "the new workbook is %s; %s may hold a crew's entries, so it is kept",
            spare,
            target.name,
        )
    return spare
