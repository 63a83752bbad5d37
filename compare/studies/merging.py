"""Several studies as one, against the best references of all."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import NamedTuple

from maintroute.compare.analysis.comparison import Comparison
from maintroute.compare.bench import known_beside
from maintroute.compare.certificates import Certificates
from maintroute.compare.harness import announced, certificates_of, way_to
from maintroute.compare.isolation.digests import digest_of
from maintroute.compare.isolation.solver import Run
from maintroute.compare.report.outputs import check_apart, check_outputs, write_outputs
from maintroute.compare.store import Lines, open_store, run_to_record
from maintroute.compare.study import Finished, Study, Task, check_runs, differences
from maintroute.instances.files import PathLike
from maintroute.instances.instance import Instance
from maintroute.models.checks import InputError, located
from maintroute.models.messages import abridged
from maintroute.models.routing.constraints import Constraint
from maintroute.models.routing.named_rules import Rules, get_rules
from maintroute.models.routing.result import Result
from maintroute.models.routing.rule_watch import watching


class _Part(NamedTuple):
    """A folder's latest study, with all else that the folder knows of its instances."""

    name: str
    study: Study
    runs: Mapping[Task, Finished]
    beside: Mapping[str, Sequence[Result]]
    drawings: Mapping[str, Lines]


class _Entrant(NamedTuple):
    """A solver of the merged study. A run that is planned but not made is None."""

    label: str
    name: str
    origin: str
    identity: tuple[str, int]
    runs: dict[Task, tuple[Finished | None, Lines | None]]


def merge_studies(
    folders: Iterable[PathLike],
    out: PathLike,
    *,
    rules: Rules = (),
    certificates: PathLike | None = None,
) -> Comparison:
    """Make one study of the latest in each of some ``out`` folders of `compare`. No router is run.

    Solvers of one name are one solver, unless their code or threads differ or they have different
    runs of one instance, seed and budget. Then each gets its folder's name too.

    Parameters
    ----------
    folders
        The studies. Nothing in them is changed.
    out
        Another folder, for the merged store, tables and report.
    rules
        The rules of your own that any of the studies had.
    certificates
        A folder of certificates to verify. Those of the studies count as proofs in any case.

    Raises
    ------
    InputError
        If a folder has no usable store or no finished run, or a file cannot be written.
    """
    listed = [folders] if isinstance(folders, str | Path) else folders
    paths, given = list({Path(f).resolve(): Path(f) for f in listed}.values()), get_rules(rules)
    if not paths:
        raise InputError("folders: name at least one")
    for path in paths:
        check_apart(path, out)
    check_outputs(out)
    short = len({path.resolve().name for path in paths}) == len(paths)
    with watching(given):
        parts = [_part(p.resolve().name if short else str(p), p, given) for p in paths]
        if unused := {r.name for r in given} - {r.name for p in parts for r in p.study.rules}:
            raise InputError(f"no study was run with the rule {min(unused)}")
        study, finished, drawings, known = _merged(parts)
        study = replace(study, certificates=way_to(certificates, out))
        with open_store(out, for_study=True) as store:
            store.check_successor(study, out)
            for each, runs in known, (study, finished):
                store.begin(each, runs)
            store.end()
            store.add_drawings(drawings)
            kept = None if certificates is None else Certificates(certificates)
            beside = known_beside(study, store, kept)
            comparison = announced(Comparison(study, finished, len(finished), beside, kept))
            write_outputs(comparison, store, out)
    return comparison


def _part(name: str, folder: Path, rules: Sequence[Constraint]) -> _Part:
    with open_store(folder, for_study=False) as store, located(folder):
        study = store.latest_study(rules)
        if not (runs := store.runs_of(study)):
            raise InputError("no run of its study has finished yet")
        beside = known_beside(study, store, certificates_of(study, folder))
        return _Part(name, study, runs, beside, store.drawings())


def _merged(
    parts: Sequence[_Part],
) -> tuple[Study, dict[Task, Finished], dict[str, Lines], tuple[Study, dict[Task, Finished]]]:
    """The study, its runs and their drawings, and a study that only holds what else is known."""
    instances, names = _instances(parts)
    entrants = _entrants(parts, names)
    times = Counter(entrant.label for entrant in entrants)
    wanted = (f"{e.label} ({e.origin})" if times[e.label] > 1 else e.label for e in entrants)
    labels = [*_apart(wanted)]
    solvers, keys, finished, drawings = {}, {}, dict[Task, Finished](), dict[str, Lines]()
    for label, entrant in zip(labels, entrants, strict=True):
        solvers[label] = entrant.identity[0]
        for task, (item, lines) in entrant.runs.items():
            own = task._replace(solver=label)
            keys[own] = digest_of(instances[own.instance].batch.fingerprint, own, _record(item))
            finished |= {own: item.named(label)} if item else {}
            drawings |= {keys[own]: lines} if lines else {}
    check_runs(len(keys))
    places = {name: k for k, name in enumerate(instances)}
    study = Study(
        instances=tuple(instances.values()),
        solvers=solvers,
        seeds=tuple(sorted({task.seed for task in keys})),
        time_limits=tuple(sorted({task.time_limit for task in keys})),
        isolation=parts[0].study.isolation,
        target_gap_percent=parts[0].study.target_gap_percent,
        planned=dict(sorted(keys.items(), key=lambda item: places[item[0].instance])),
        notes=tuple(_notes(parts, times)),
        names={label: entrant.name for label, entrant in zip(labels, entrants, strict=True)},
        work="merged study",
    )
    number = count()
    known = {
        Task(names[part.name, name], result.solver, next(number), 0.0): Finished(Run(result), {})
        for part in parts
        for name, results in part.beside.items()
        for result in results
    }
    planned = {
        task: digest_of(instances[task.instance].batch.fingerprint, _record(item))
        for task, item in known.items()
    }
    return study, finished, drawings, (replace(study, planned=planned), known)


def _instances(parts: Sequence[_Part]) -> tuple[dict[str, Instance], dict[tuple[str, str], str]]:
    """One for each content, by its new name; and that name, by the part's and the old one."""
    found: dict[tuple[str, int], tuple[str, Instance]] = {}
    contents = {}
    for part in parts:
        copies = Counter[str]()
        for item in part.study.instances:
            content = item.batch.fingerprint, copies[item.batch.fingerprint]
            copies[item.batch.fingerprint] += 1
            origin, first = found.setdefault(content, (part.name, item))
            if first.published_cost is None:
                found[content] = origin, replace(first, published_cost=item.published_cost)
            contents[part.name, item.batch.name] = content
    times = Counter(item.batch.name for _, item in found.values())
    wanted = (
        f"{item.batch.name} ({origin})" if times[item.batch.name] > 1 else item.batch.name
        for origin, item in found.values()
    )
    names = dict(zip(found, _apart(wanted), strict=True))
    instances = {
        names[content]: replace(item, batch=replace(item.batch, name=names[content]))
        for content, (_, item) in found.items()
    }
    return instances, {old: names[content] for old, content in contents.items()}


def _entrants(parts: Sequence[_Part], names: Mapping[tuple[str, str], str]) -> list[_Entrant]:
    entrants: list[_Entrant] = []
    for part in parts:
        for label, digest in part.study.solvers.items():
            identity = digest.partition("-")[0], part.study.isolation.threads
            runs = {
                task._replace(instance=names[part.name, task.instance]): (
                    part.runs.get(task),
                    part.drawings.get(key),
                )
                for task, key in part.study.keys.items()
                if task.solver == label
            }
            for other in (e for e in entrants if (e.label, e.identity) == (label, identity)):
                both = [(runs[t][0], other.runs[t][0]) for t in runs.keys() & other.runs.keys()]
                if all(_record(a) == _record(b) for a, b in both if a and b):
                    other.runs.update(
                        {t: x for t, x in runs.items() if x[0] or t not in other.runs}
                    )
                    break
            else:
                name = part.study.names.get(label, label)
                entrants.append(_Entrant(label, name, part.name, identity, runs))
    return entrants


def _record(item: Finished | None) -> object:
    return item and run_to_record(item.run)


def _apart(names: Iterable[str]) -> Iterator[str]:
    taken = set()
    for name in names:
        free = next(n for k in count(1) if (n := f"{name}~{k}" if k > 1 else name) not in taken)
        taken.add(free)
        yield free


def _notes(parts: Sequence[_Part], times: Mapping[str, int]) -> Iterator[str]:
    yield from differences({p.name: [item.machine for item in p.runs.values()] for p in parts})
    if len({(part.study.isolation, part.study.target_gap_percent) for part in parts}) > 1:
        yield (
            "The studies differ in their threads, grace, memory cap or target gap. Those of "
            f"{parts[0].name} are shown, and its target is used."
        )
    if split := [label for label, entrants in times.items() if entrants > 1]:
        yield (
            f"{abridged(split)}: the code, the threads or the runs differ between the studies, so "
            "each has its folder's name."
        )
