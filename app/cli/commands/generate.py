"""The commands that give inputs to start from: ``generate``, ``convert`` and ``example``."""

import re
import shlex
from pathlib import Path
from typing import Annotated, Any

from maintroute.app.cli.flags import OUTPUT, Argument, Json
from maintroute.app.cli.instance_options import InstanceName, InstanceOptions
from maintroute.app.cli.terminal import err, print_files, print_json, say
from maintroute.instances.examples import EXAMPLES, copy_example
from maintroute.instances.formats.batch_json import write_batch
from maintroute.instances.generated import (
    BUNDLED_NAMES,
    REGIONS,
    RULES,
    bundled_batches,
    generate_batch,
)
from maintroute.instances.load import load_batch
from maintroute.instances.outputs import check_output
from maintroute.models.checks import InputError, unknown, whole_number
from maintroute.models.fields import Flag
from maintroute.models.routing.dicts import batch_to_dict

_NAMES = "; ".join(f"{name}: {what}" for name, what in EXAMPLES.items())
_SUFFIXES = (".json", ".vrp")
_ADDED = (
    f"Add a rule of a real day: {', '.join(RULES)}, or all. Or name one of your own in the "
    "batches, as FILE.py:NAME. May be repeated."
)


def generate_command(
    what: Annotated[
        str,
        Argument(
            "REGION|NAME",
            "iot-500, iot-1000 or iot-1500; or a bundled name such as tiny, small or paper.",
        ),
    ] = "iot-500",
    sites: Annotated[int | None, Flag("N", "Sites a batch; by default as in the paper.")] = None,
    vehicles: Annotated[int | None, Flag("N", "Vehicles a batch; by default enough.")] = None,
    seed: Annotated[int | None, Flag("N", "The seed of the first batch. By default 0.")] = None,
    count: Annotated[int | None, Flag("N", "How many batches, with rising seeds.")] = None,
    demand: Annotated[str | None, Flag("N|LOW..HIGH", "Each site's demand, or its range.")] = None,
    capacity: Annotated[float | None, Flag("Q", "Of each vehicle; by default enough.")] = None,
    clustered: Annotated[
        float | None, Flag("SHARE", "The share of sites in clusters, 0 to 1. By default 0.6.")
    ] = None,
    clusters: Annotated[int | None, Flag("N", "How many; by default one for 12 sites.")] = None,
    added: Annotated[list[str] | None, Flag("NAME", _ADDED, name="rule")] = None,
    out: Annotated[
        Path | None,
        Flag("FILE|DIR", "A .json or .vrp file, or a folder. By default it is printed."),
        OUTPUT,
    ] = None,
    as_json: Json = False,
) -> None:
    """Write seeded random batches in the paper's regions, or a bundled suite."""
    own = [name for name in added or () if ":" in name]
    rules = [name.strip() for names in added or () if names not in own for name in names.split(",")]
    rules = [each for name in rules for each in (RULES if name == "all" else [name])]
    shape: dict[str, Any] = {"sites": sites, "vehicles": vehicles, "demand": _demand(demand)}
    shape |= {"capacity": capacity, "clustered": clustered, "clusters": clusters}
    if what in REGIONS:
        seeds = range(whole_number("--count", 1 if count is None else count, 1, 100_000))
        batches = [
            generate_batch(what, seed=(seed or 0) + step, rules=rules, **shape) for step in seeds
        ]
    elif what not in BUNDLED_NAMES:
        raise unknown("region or bundled name", what, (*REGIONS, *BUNDLED_NAMES))
    elif rules or {*shape.values(), seed, count} != {None}:
        flags = f"--rule, --{', --'.join(shape)}, --seed and --count"
        raise InputError(f"{what} is fixed: {flags} need a region")
    else:
        batches = bundled_batches(what)
    if own:
        batches = [load_batch(batch, rules=own) for batch in batches]

    one_file = out is None or out.suffix.lower() in _SUFFIXES
    if one_file and len(batches) > 1:
        raise InputError(f"{len(batches)} batches need a folder: give --out DIR")
    if out is None:
        print_json(batch_to_dict(batches[0]))
        return
    files = [str(out if one_file else out / f"{batch.name}.json") for batch in batches]
    check_output("batch", *files)
    for batch, file in zip(batches, files, strict=True):
        write_batch(batch, file)
    print_files(files, as_json)


def _demand(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (found := re.fullmatch(r"(\d{1,15})(?:(?:\.\.|-)(\d{1,15}))?", text.strip())):
        raise InputError(f"--demand needs a whole number, or a range such as 1..9, not {text!r}")
    return int(found[1]), int(found[2] or found[1])


def convert_command(
    instance: InstanceName,
    options: InstanceOptions,
    out: Annotated[Path, Flag("FILE", "A .json batch, or a .vrp file in VRPLIB's form."), OUTPUT],
    as_json: Json = False,
) -> None:
    """Write an instance as a JSON batch, or as VRPLIB for other solvers."""
    if out.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{out}: --out must end in {' or '.join(_SUFFIXES)}")
    check_output("batch", out)
    write_batch(options.load_instance(instance).batch, out)
    print_files([out], as_json)


def example_command(
    name: Annotated[str, Argument("NAME", f"{_NAMES}.")],
    out: Annotated[Path | None, Flag("DIR", "The folder; by default NAME."), OUTPUT] = None,
    as_json: Json = False,
) -> None:
    """Copy an example into a folder, to run and to change."""
    files = copy_example(name, out)
    print_files(files, as_json)
    if name == "checker":
        how = f"python {shlex.quote(str(files[0]))} CERTIFICATE"
        say(f"Run it as: {how}. It needs only numpy and numba.", console=err)
