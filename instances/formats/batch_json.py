"""The JSON batch file."""

import json
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from maintroute.instances.departures import homeless
from maintroute.instances.files import PathLike, WrongKindOfFile, decode, parse_json
from maintroute.instances.formats.file_format import FileFormat, InputFile
from maintroute.instances.formats.vrplib.writer import vrplib_text
from maintroute.instances.instance import Instance, Overrides
from maintroute.instances.outputs import write_output
from maintroute.instances.tables.cells import collector_paused
from maintroute.instances.tables.feeds import feed_grids, looks_like_json, parse_feed
from maintroute.models.checks import InputError
from maintroute.models.fields import to_dict
from maintroute.models.messages import notify
from maintroute.models.routing.batch import DEFAULT_FUEL_PRICE, Batch
from maintroute.models.routing.dicts import batch_from_dict, batch_to_dict, check_rules_given
from maintroute.models.routing.site import DEFAULT_RELIABILITY
from maintroute.models.routing.vehicle import DEFAULT_SPEED_KMH

_BATCH_KEYS = ("vehicles", "depot", "limits", "fuel_price", "distance_km")
_SIGNS_OF_BATCH = (*_BATCH_KEYS, "maintroute-")
_LARGE_FEED = 2**20


@collector_paused()
def _recognises(file: InputFile) -> bool:
    """Whether it is JSON, and no feed of sites."""
    if not looks_like_json(file.head.removeprefix("```json")):
        return False
    try:
        text = decode(file.content, guess=True)
        if '"maintroute-batch/' in text[:200]:  # spares a second parsing of a large matrix
            return True
        if len(text) > _LARGE_FEED and not any(f'"{key}' in text for key in _SIGNS_OF_BATCH):
            return False  # and so does this, of a large feed
        document = parse_feed(text)
    except InputError:
        return False  # the table reader says what is wrong, in the file's own encoding
    if isinstance(document, dict) and str(document.get("format")).startswith("maintroute-"):
        if file.in_folder and not document["format"].startswith("maintroute-batch"):
            raise WrongKindOfFile(f"it is a {document['format']} file")
        return True
    return _like_batch(document) or not feed_grids(document)


def _like_batch(document: Any) -> bool:
    if not isinstance(document, dict):
        return False
    # A feed may have a key such as "limit", so a near miss counts only for the telling keys.
    misspelt = any(
        get_close_matches(key, _BATCH_KEYS[:2], cutoff=0.8) for key in list(document)[:50]
    )
    return misspelt or not document.keys().isdisjoint(_BATCH_KEYS)


def _read(file: InputFile, overrides: Overrides, _: str | None) -> tuple[Instance, Overrides]:
    """The file's name and the overrides supply what the document leaves out."""
    data = parse_json(decode(file.content))
    if isinstance(data, Mapping):
        data = dict(data)
        if data.get("name") in (None, ""):
            data["name"] = file.path.stem
        if overrides.fleet is not None and not data.get("vehicles"):
            # Their places are settled when the overrides are applied.
            data["vehicles"] = [to_dict(vehicle) for vehicle in homeless(overrides.fleet)]
        if overrides.depot is not None and not data.get("depot"):
            data["depot"] = to_dict(overrides.depot)
        if overrides.fuel_price is not None and data.get("fuel_price") is None:
            data["fuel_price"] = overrides.fuel_price
        check_rules_given({"rules": data.pop("rules", None)}, file.rules)  # the loader adds them
    batch = batch_from_dict(data)
    _name_defaults(batch, data)
    return Instance(batch), overrides


BATCH_JSON = FileFormat(name="JSON batch", suffixes=(".json",), recognises=_recognises, read=_read)


def _name_defaults(batch: Batch, data: Mapping[str, Any]) -> None:
    used = []
    if count := sum(site.get("reliability") is None for site in data["sites"]):
        used.append(f"reliability {DEFAULT_RELIABILITY} for {count} sites")
    if count := sum(vehicle.get("speed_kmh") is None for vehicle in data["vehicles"]):
        used.append(f"speed_kmh {DEFAULT_SPEED_KMH:g} for {count} vehicles")
    if data.get("fuel_price") is None and any(v.cost_per_km is None for v in batch.vehicles):
        used.append(f"fuel_price {DEFAULT_FUEL_PRICE:g}")
    if used:
        notify("%s: defaults used: %s", batch.name, ", ".join(used))


def write_batch(batch: Batch, path: PathLike) -> None:
    """Write a batch as JSON, atomically, with a line for each site, vehicle and matrix row.

    If the name ends in ``.vrp`` it is written as VRPLIB, and a notice tells if the file's costs are
    a multiple of the batch's. Missing folders are made. `load_batch` reads either back.

    Raises
    ------
    InputError
        If the file cannot be written, or may not be replaced without `force`, or if the batch has a
        rule that VRPLIB cannot say.
    """
    if Path(path).suffix.lower() == ".vrp":
        write_output(path, vrplib_text(batch), "batch")
        return
    entries = []
    for key, value in batch_to_dict(batch).items():
        if isinstance(value, list) and value:
            rows = ",\n".join(f"  {json.dumps(row, ensure_ascii=False)}" for row in value)
            entries.append(f' "{key}": [\n{rows}\n ]')
        else:
            entries.append(f' "{key}": {json.dumps(value, ensure_ascii=False)}')
    write_output(path, "{\n" + ",\n".join(entries) + "\n}\n", "batch")
