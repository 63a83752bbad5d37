"""Repeating a study from its folder alone."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from maintroute.compare.analysis.comparison import Comparison
from maintroute.compare.bench import Progress, open_bench
from maintroute.compare.certificates import Certificates
from maintroute.compare.harness import announced
from maintroute.compare.isolation.digests import versions_of
from maintroute.compare.isolation.packaged_solver import PackagedSolver
from maintroute.compare.kept_code import Recipe, content_of, kept_rule, kept_solver, write_code
from maintroute.compare.report.outputs import check_apart, check_outputs
from maintroute.compare.store import open_store
from maintroute.compare.study import Study, differences, this_machine
from maintroute.instances.files import PathLike
from maintroute.models.checks import InputError, located
from maintroute.models.fields import OneOf, declared
from maintroute.models.messages import Message, Setting, abridged, notify
from maintroute.models.routing.constraints import Constraint
from maintroute.models.routing.rule_watch import watching
from maintroute.solvers.plugins.registry import ROUTERS

_CERTIFICATES = "certificates"


def rerun(
    folder: PathLike,
    out: PathLike,
    *,
    yes: bool | Callable[[list[str]], bool] = False,
    jobs: int = 1,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> Comparison:
    """Repeat the latest study in an ``out`` folder of `compare`, with the code that it keeps.

    The first study's runs are the new one's ``baseline``, and its ``notices`` say which code,
    versions and hardware differ.

    Parameters
    ----------
    folder
        The study. Nothing in it is changed.
    out
        Another folder, for the new study.
    yes
        Whether the code in ``folder`` may run, with all your rights: True, or a function that is
        given a line for each file and command, and decides. Built-in routers need no consent.
    jobs, cluster, progress
        As in `compare`.

    Raises
    ------
    InputError
        If the folder has no study, lacks its code, or has code that may not run.
    """
    check_apart(folder, out)
    check_outputs(out)
    with open_store(folder, for_study=False) as store:
        with located(folder):
            solvers, rules = store.recipes()
        recipes = [*solvers.values(), *rules.values()]
        notes = [*dict.fromkeys(note for recipe in recipes for note in _changes(recipe, folder))]
        for note in notes:  # before a missing package ends it
            notify("%s", note)
        copies = [(recipe, _files(Path(folder, recipe.folder))) for recipe in recipes]
        lines = [str(Path(folder, r.folder, name)) for r, files in copies for name in files]
        lines += filter(None, map(_outside, recipes))
        if lines and not (yes([*dict.fromkeys(lines)]) if callable(yes) else yes is True):
            raise InputError(
                f"{folder}: its study would run {abridged(dict.fromkeys(lines), 20)}",
                remedy=Message("if you trust that, use %s", Setting("yes", True)),
            )
        # From the copies, so that only what was listed can run, and `folder` stays as it is.
        for recipe, files in copies:
            write_code(recipe, files, out)
        with _importing_from([Path(out, r.folder) for r in recipes if r.is_module]):
            loaded = {digest: kept_rule(recipe, out) for digest, recipe in rules.items()}
            entrants = {label: kept_solver(label, r, out) for label, r in solvers.items()}
            with located(folder), watching(loaded.values()):
                first = store.latest_study(in_place_of=loaded)
                before = store.runs_of(first)
            machines = {str(folder): [item.machine for item in before.values()]}
            notes += _other_code(first, entrants, loaded)
            notes += differences(machines | ({} if cluster else {"here": [this_machine()]}))
            study = replace(
                first,
                stored_as={},
                certificates=first.certificates and _CERTIFICATES,
                baseline=before,
                notes=tuple(notes),
            )
            kept = Certificates(Path(out, _CERTIFICATES)) if study.certificates else None
            with open_bench(
                out, "comparison", jobs=jobs, cluster=cluster, isolation=study.isolation
            ) as bench:
                comparison = bench.carry_out(study, entrants, progress, kept)
                bench.finish(announced(comparison))
    return comparison


def _changes(recipe: Recipe, folder: PathLike) -> Iterator[str]:
    yield from (f"{path} was edited after the study." for path in recipe.edited(folder))
    here = versions_of(recipe.versions)
    for name, version in recipe.versions.items():
        if (now := here.get(name, "absent")) != version:
            yield f"The study's code had {name} {version}, which is {now} here."


def _files(folder: Path) -> dict[str, bytes]:
    """All that is there, and not only what the study names: a user may have added its data."""
    paths = [p for p in sorted(folder.rglob("*")) if p.is_file() and not p.name.startswith(".")]
    names = [path.relative_to(folder) for path in paths]
    return {str(n): content_of(folder / n) for n in names if "__pycache__" not in n.parts}


def _outside(recipe: Recipe) -> str:
    """What it runs beside its files: a command, a module, or a path that a parameter names."""
    if recipe.target not in ROUTERS.built_in:
        return "" if recipe.is_file else recipe.target
    known = declared(ROUTERS.load(recipe.target).params_type)
    texts = [
        f"{name}={value}"
        for name, value in recipe.params.items()
        if (item := known.get(name)) and item.kind is str and not item.mark(OneOf)
        if value != item.default
    ]
    return f"{recipe.target}[{','.join(texts)}]" if texts else ""


@contextmanager
def _importing_from(folders: list[Path]) -> Iterator[None]:
    """A kept module comes before any other of its name, here and in the workers."""
    added = [str(folder.resolve()) for folder in folders]
    sys.path[:0] = added
    try:
        yield
    finally:
        for entry in added:
            sys.path.remove(entry)


def _other_code(
    first: Study, entrants: Mapping[str, PackagedSolver], rules: Mapping[str, Constraint]
) -> list[str]:
    others = [
        label
        for label, solver in entrants.items()
        if solver.built_in and solver.digest != first.solvers[label]
    ]
    notes = []
    if others:
        notes.append(f"The code of {abridged(others)}, or its libraries, differ from the study's.")
    if changed := {rule.name: None for was, rule in rules.items() if rule.sealed().digest != was}:
        notes.append(
            f"The rule {abridged(changed)} differs from the study's in its code, in the data that "
            "it reads, or in the version of Python."
        )
    return notes
