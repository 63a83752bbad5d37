"""The SQLite file in which each run is kept the moment it ends, and a run as plain data."""

import json
import os
import secrets
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict, replace
from itertools import takewhile
from math import inf
from pathlib import Path
from typing import Any

from maintroute.compare.analysis.references import DEFAULT_PROOF_SECONDS
from maintroute.compare.isolation.digests import digest_of
from maintroute.compare.isolation.solver import Isolation, Run
from maintroute.compare.kept_code import Recipe
from maintroute.compare.study import Finished, Study, Task, run_keys
from maintroute.instances.files import PathLike, check_writable
from maintroute.instances.instance import Instance
from maintroute.instances.outputs import is_forced
from maintroute.models.checks import InputError
from maintroute.models.loader import split_params
from maintroute.models.messages import Message, Setting, abridged, counted, notify
from maintroute.models.routing.asked import RuleError
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.constraints import Constraint
from maintroute.models.routing.dicts import (
    batch_from_dict,
    batch_to_dict,
    pack_matrix,
    unpack_matrix,
)
from maintroute.models.routing.evaluation import evaluate
from maintroute.models.routing.promises import promises_in_words
from maintroute.models.routing.result import Result, Status, Trouble, proves_optimal
from maintroute.solvers.plugins.registry import is_built_in

STORE_NAME = "runs.sqlite"
# The tables are the same in each. A study of version 2 has one time limit, and a run of version 1
# names no prover or kind of trouble.
_STORE_VERSION = 3

_APPLICATION_ID = int.from_bytes(b"mrte")
_SCHEMA = f"""
BEGIN;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {_STORE_VERSION};
CREATE TABLE batches (fingerprint TEXT PRIMARY KEY, document TEXT NOT NULL, matrix BLOB);
CREATE TABLE studies (id INTEGER PRIMARY KEY, began TEXT NOT NULL, design TEXT NOT NULL);
CREATE TABLE runs (
    key TEXT PRIMARY KEY,
    instance TEXT NOT NULL,
    solver TEXT NOT NULL,
    seed INTEGER NOT NULL,
    finished TEXT NOT NULL,
    machine TEXT NOT NULL,
    outcome TEXT NOT NULL
);
CREATE TABLE drawings (key TEXT PRIMARY KEY, lines TEXT NOT NULL);
COMMIT;
"""
_NOW = "strftime('%Y-%m-%dT%H:%M:%fZ')"
_ADD_RUN = f"REPLACE INTO runs VALUES (?, ?, ?, ?, {_NOW}, ?, ?)"
_LACKING: dict[str, Any] = {  # in the design of an earlier version
    "proof_time_limit": DEFAULT_PROOF_SECONDS,
    "notes": (),
    "names": {},
    "code": None,
    "work": "comparison",
}
_AS_THEY_ARE = ("seconds", "lower_bound", "message", "claimed_bound", "claimed_infeasible")

Code = tuple[Mapping[str, Recipe], Mapping[str, Recipe]]  # solvers by label, and rules by digest
Lines = list[list[list[float]]]  # for each vehicle, the latitudes and longitudes along its way


class RunStore:
    """An open store. Threads may take turns with it. Only a retried run is ever replaced."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self._db = connection

    def begin(
        self, study: Study, finished: Mapping[Task, Finished] = {}, code: Code | None = None
    ) -> None:
        """Note a study as the latest, with its batches, so that the store stands on its own."""
        known = {row[0] for row in self._db.execute("SELECT fingerprint FROM batches")}
        design: dict[str, Any] = {
            "instances": [
                (item.batch.name, item.batch.fingerprint, item.published_cost)
                for item in study.instances
            ],
            "solvers": dict(study.solvers),
            "seeds": study.seeds,
            "time_limits": study.time_limits,
            "isolation": asdict(study.isolation),
            "target_gap_percent": study.target_gap_percent,
            "proof_time_limit": study.proof_time_limit,
            "notes": study.notes,
            "names": dict(study.names),
            "work": study.work,
            "code": code,
        }
        rows = [_row(study.keys[task], task, item) for task, item in finished.items()]
        if study.planned is not None:
            design["planned"] = [(*task, key) for task, key in study.planned.items()]
        if study.baseline:
            design["baseline"] = secrets.token_hex(8)
            keys = _baseline_keys(study, design)
            rows += [_row(keys[task], task, item) for task, item in study.baseline.items()]
        if study.certificates is not None:
            design["certificates"] = study.certificates
        if study.rules:
            batches = study.batches.items()
            design["rules"] = {name: {r.name: r.digest for r in b.rules} for name, b in batches}
        with self._db:
            for fingerprint, batch in {b.fingerprint: b for b in study.batches.values()}.items():
                if fingerprint not in known:
                    self._add_batch(batch)
            self._db.executemany(_ADD_RUN, rows)
            self._db.execute(f"INSERT INTO studies VALUES (NULL, {_NOW}, ?)", [json.dumps(design)])

    def _add_batch(self, batch: Batch) -> None:
        """With its matrix apart, as packed floats: as text it could take GBs."""
        matrix = None if batch.matrix_km is None else pack_matrix(batch.matrix_km)
        row = batch.fingerprint, json.dumps(batch_to_dict(batch, with_distances=False)), matrix
        self._db.execute("INSERT INTO batches VALUES (?, ?, ?)", row)

    def _batch(
        self,
        name: str,
        fingerprint: str,
        digests: Mapping[str, str],
        given: Mapping[str, Constraint],
    ) -> Batch:
        """With those of the ``given`` rules, by digest, that have the ``digests`` of its own."""
        query = "SELECT document, matrix FROM batches WHERE fingerprint = ?"
        text, matrix = self._db.execute(query, [fingerprint]).fetchone()
        document = json.loads(text) | {"name": name}
        if matrix is not None:
            nodes = 1 + len(document["sites"]) + len(document.get("depots", ()))
            document["distance_km"] = unpack_matrix(matrix, nodes)
        same = {rule: given[digest] for rule, digest in digests.items() if digest in given}
        for saved in document.get("rules", ()):
            if saved["name"] in {rule.name for rule in given.values()}.difference(same):
                raise InputError(
                    f"the rule {saved['name']} has other code or parameters than in the study, "
                    f"where those were {json.dumps(saved['params'])}",
                    remedy="give it as it was, or run the study again",
                )
        return batch_from_dict(document, [*same.values()])

    def end(self) -> None:
        """Note that the latest study was not broken off."""
        latest = "SELECT id, design FROM studies ORDER BY id DESC"
        number, design = self._db.execute(latest).fetchone()
        with self._db:
            row = json.dumps(json.loads(design) | {"ended": True}), number
            self._db.execute("UPDATE studies SET design = ? WHERE id = ?", row)

    def resumable(self, *, ended_too: bool) -> list[str]:
        """The solvers' digests of the studies that ended, and of those begun since the last did."""
        designs = self._designs()
        ended = [design for design in designs if ended_too and "ended" in design]
        broken_off = list(takewhile(lambda design: "ended" not in design, designs))
        return [digest for design in ended + broken_off for digest in design["solvers"].values()]

    def check_successor(self, study: Study, folder: PathLike) -> None:
        """A folder shows only its latest study, so refuse or tell of one that would hide that."""
        if not (designs := self._designs()) or is_forced(folder):
            return
        latest, elsewhere = designs[0], Message("name another %s", Setting("out"))
        if latest["work"] != study.work:
            raise InputError(
                f"{folder}: holds a {latest['work']}, whose files a {study.work} would replace",
                remedy=Message("%s, or use %s", elsewhere, Setting("force")),
            )
        # A rule that is forgotten would begin a study of another problem.
        needed = {rule for name in study.batches for rule in latest.get("rules", {}).get(name, ())}
        if "ended" not in latest and (names := needed - {rule.name for rule in study.rules}):
            raise InputError(
                f"{folder}: its unfinished study has the rule {min(names)}",
                remedy=Message("give it with %s, or %s", Setting("rules", ...), elsewhere),
            )
        if study.work == "comparison" and (left := len(_keys(latest).keys() - study.keys.keys())):
            notify(
                "%s had a study with %s that this one lacks, and its report is replaced. The runs "
                "are kept: its command with %s shows them again",
                *(folder, counted(left, "run"), Setting("reuse", True)),
            )

    def drop_promised_proofs(self, study: Study) -> None:
        """Take out each run on these batches whose bound rests on what a rule promises."""
        doubted = {b.fingerprint for b in study.batches.values() if promises_in_words(b)}
        beside = self._keys_beside(replace(study, planned={})).items()
        query = "DELETE FROM runs WHERE key = ? AND json_extract(outcome, '$.prover') IS NOT NULL"
        with self._db:
            self._db.executemany(query, [[key] for key, (batch, _) in beside if batch in doubted])

    def latest_study(
        self, rules: Sequence[Constraint] = (), in_place_of: Mapping[str, Constraint] = {}
    ) -> Study:
        """The study that was begun last, with the rules that it names or that stand in for them."""
        design = self._latest()
        sealed = {rule.digest: rule for rule in (rule.sealed() for rule in rules)} | {**in_place_of}
        digests, instances, stored_as = design.get("rules", {}), [], {}
        for name, fingerprint, published in design["instances"]:
            batch = self._batch(name, fingerprint, digests.get(name, {}), sealed)
            instances.append(Instance(batch, published))
            if batch.fingerprint != fingerprint:  # the code of one of our own rules has changed
                stored_as[name] = fingerprint
        study = Study(
            instances=tuple(instances),
            stored_as=stored_as,
            certificates=design.get("certificates"),
            solvers=design["solvers"],
            seeds=tuple(design["seeds"]),
            time_limits=tuple(design["time_limits"]),
            isolation=Isolation(**design["isolation"]),
            target_gap_percent=design["target_gap_percent"],
            proof_time_limit=design["proof_time_limit"],
            planned=_keys(design) if "planned" in design else None,
            notes=tuple(design["notes"]),
            names=design["names"],
            work=design["work"],
        )
        if "baseline" not in design:
            return study
        return replace(study, baseline=self.runs_of(study, _baseline_keys(study, design)))

    def recipes(self) -> Code:
        """How to load the latest study's solvers and rules again."""
        design = self._latest()
        if "planned" in design:
            raise InputError("a merged study keeps no code", remedy="repeat each of its parts")
        if design["code"]:
            solvers, rules = ({n: Recipe(*r) for n, r in each.items()} for each in design["code"])
            return solvers, rules
        # An earlier release kept no code. Only the digests of users' routers have a second part.
        own = [n for n, digest in design["solvers"].items() if "-" in digest or not is_built_in(n)]
        if own := own + [rule for rules in design.get("rules", {}).values() for rule in rules]:
            raise InputError(f"the release that made it kept no copy of {own[0]}")
        return {label: Recipe(*split_params(label), {}) for label in design["solvers"]}, {}

    def add(self, key: str, task: Task, finished: Finished) -> None:
        """Keep a run for good, in place of an earlier try."""
        with self._db:
            self._db.execute(_ADD_RUN, _row(key, task, finished))

    def runs_of(self, study: Study, keys: Mapping[Task, str] | None = None) -> dict[Task, Finished]:
        """The study's runs that are here. One that cannot be read back counts as missing."""
        found = {}
        for task, key in (study.keys if keys is None else keys).items():
            query = "SELECT machine, outcome FROM runs WHERE key = ?"
            if row := self._db.execute(query, [key]).fetchone():
                with _unless_damaged():
                    machine, record = map(json.loads, row)
                    if task.instance in study.stored_as:
                        record["prover"] = None  # so its routes count, and no proof
                    run = run_from_record(study.batches[task.instance], task.solver, record)
                    found[task] = Finished(run, machine)
        return found

    def runs_like(self, study: Study) -> dict[Task, Finished]:
        """The latest runs with the batches, labels, seeds, time and threads of another's study."""
        found: dict[Task, Finished] = {}
        for design in self._designs():
            names = {fingerprint: name for name, fingerprint, _ in design["instances"]}
            alike = design["isolation"]["threads"] == study.isolation.threads
            stored = _keys(design) if alike else {}
            theirs = {
                task: task._replace(
                    instance=names.get(study.batches[task.instance].fingerprint, "")
                )
                for task in study.keys
                if task not in found
            }
            found |= self.runs_of(study, {t: stored[x] for t, x in theirs.items() if x in stored})
        return found

    def unlike(self, study: Study) -> dict[str, str]:
        """In words, each part of the latest study here that has something which that one lacks."""
        latest, own = self._latest(), {batch.fingerprint for batch in study.batches.values()}
        others = {
            "solvers": [label for label in latest["solvers"] if label not in study.solvers],
            "instances": [name for name, content, _ in latest["instances"] if content not in own],
            "seeds": [seed for seed in latest["seeds"] if seed not in study.seeds],
            "time limits": [
                f"{t:g} s" for t in latest["time_limits"] if t not in study.time_limits
            ],
            "threads": {latest["isolation"]["threads"]} - {study.isolation.threads},
        }
        return {part: abridged(map(str, items), 4) for part, items in others.items() if items}

    def results_beside(self, study: Study) -> dict[str, list[Result]]:
        """What other studies know of each instance: all proofs, and each solver's best routes."""
        records: dict[str, dict[tuple[str, str], tuple[float, Any]]] = {
            batch.fingerprint: {} for batch in study.batches.values()
        }
        for key, (fingerprint, solver) in self._keys_beside(study).items():
            if row := self._db.execute("SELECT outcome FROM runs WHERE key = ?", [key]).fetchone():
                with _unless_damaged():
                    record, kept = json.loads(row[0]), records[fingerprint]
                    cost = min((cost for _, cost in record["trace"]), default=inf)
                    slot = solver, key if record.get("prover") else ""
                    if slot not in kept or cost < kept[slot][0]:
                        kept[slot] = cost, record
        results: dict[str, list[Result]] = {name: [] for name in study.batches}
        for name, batch in study.batches.items():
            for (solver, _), (_, record) in records[batch.fingerprint].items():
                with _unless_damaged():
                    results[name].append(run_from_record(batch, solver, record).result)
        return results

    def _keys_beside(self, study: Study) -> dict[str, tuple[str, str]]:
        """The fingerprint and the solver of each other run that was planned on these batches."""
        wanted, own = {b.fingerprint for b in study.batches.values()}, set(study.keys.values())
        found = {}
        for design in self._designs():
            batches = {name: fingerprint for name, fingerprint, _ in design["instances"]}
            if wanted.isdisjoint(batches.values()):
                continue
            for task, key in _keys(design).items():
                if batches[task.instance] in wanted and key not in own:
                    found[key] = batches[task.instance], task.solver
        return found

    def _latest(self) -> dict[str, Any]:
        if not (designs := self._designs()):
            raise InputError("the store holds no study")
        return designs[0]

    def _designs(self) -> list[dict[str, Any]]:
        """Of all studies, the latest first."""
        rows = self._db.execute("SELECT design FROM studies ORDER BY id DESC")
        designs = [json.loads(design) for (design,) in rows]
        return [_LACKING | {"time_limits": [d.get("time_limit")]} | d for d in designs]

    def add_drawings(self, drawings: Mapping[str, Lines]) -> None:
        """Keep the streets that runs follow, by the runs' keys. The road map itself is not kept."""
        with self._db:
            rows = [(key, json.dumps(lines)) for key, lines in drawings.items()]
            self._db.executemany("REPLACE INTO drawings VALUES (?, ?)", rows)

    def drawings(self) -> dict[str, Lines]:
        """All that `add_drawings` has kept."""
        return {key: json.loads(text) for key, text in self._db.execute("SELECT * FROM drawings")}


def _keys(design: Mapping[str, Any]) -> dict[Task, str]:
    if "planned" in design:
        return {Task(*task): key for *task, key in design["planned"]}
    batches = {name: fingerprint for name, fingerprint, _ in design["instances"]}
    limits = design["time_limits"], Isolation(**design["isolation"])
    return run_keys(batches, design["solvers"], design["seeds"], *limits)


def _baseline_keys(study: Study, design: Mapping[str, Any]) -> dict[Task, str]:
    return {task: digest_of(key, design["baseline"]) for task, key in study.keys.items()}


def _row(key: str, task: Task, finished: Finished) -> tuple[Any, ...]:
    return key, *task[:3], json.dumps(finished.machine), json.dumps(run_to_record(finished.run))


@contextmanager
def _unless_damaged() -> Iterator[None]:
    """Pass over a record that cannot be read back, but not over a rule that fails on it."""
    try:
        yield
    except RuleError:
        raise
    except (ValueError, KeyError, TypeError):
        pass


@contextmanager
def open_store(folder: PathLike, *, for_study: bool) -> Iterator[RunStore]:
    """The store in a folder. For a study it is made if absent, and no second study may open it."""
    path = Path(folder, STORE_NAME)
    if for_study:
        check_writable(path)
        path.parent.mkdir(parents=True, exist_ok=True)
    elif not path.is_file():
        remedy = Message("name the %s folder of a comparison", Setting("out"))
        raise InputError(f"{folder}: holds no {STORE_NAME}", remedy=remedy)
    try:
        with ExitStack() as stack:
            if for_study:
                stack.enter_context(_alone_in(path.parent))
            connection = sqlite3.connect(path, timeout=60, check_same_thread=False)
            stack.enter_context(closing(connection))
            _check_version(connection, path, create=for_study)
            yield RunStore(connection)
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot be used as a store of runs: {error}") from None


def _check_version(connection: sqlite3.Connection, path: Path, *, create: bool) -> None:
    if create and not connection.execute("SELECT * FROM sqlite_master").fetchone():
        connection.executescript(_SCHEMA)
    if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise InputError(f"{path}: is not a store of maintroute's runs")
    version = connection.execute("PRAGMA user_version").fetchone()[0]
    if not 1 <= version <= _STORE_VERSION:
        raise InputError(
            f"{path}: the store has version {version}, and this release reads {_STORE_VERSION}; "
            "a later release of maintroute may have written it"
        )
    if create and version != _STORE_VERSION:
        connection.execute(f"PRAGMA user_version = {_STORE_VERSION}")
    if create and version == 1:
        notify(
            "%s is from an earlier release. It keeps its runs, but their proofs and bounds are "
            "not used: mip makes them again",
            path,
        )


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Lock the folder itself. The kernel lifts the lock however this process ends."""
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another comparison is writing there now") from None
        except OSError:
            pass  # some network file systems have no such locks; SQLite still guards the file
        yield
    finally:
        os.close(descriptor)


def run_to_record(run: Run) -> dict[str, Any]:
    """A run without its costs and slack, which are always worked out anew from its routes."""
    result = run.result
    return {name: getattr(result, name) for name in (*_AS_THEY_ARE, "routes", "trace")} | {
        "status": result.status.value,
        "log": run.log,
        "trouble": run.trouble,
        "trouble_kind": result.trouble,
        "prover": result.prover,
        "cut_short": result.cut_short,
        "retry": run.retry,
    }


def run_from_record(batch: Batch, solver: str, record: Mapping[str, Any]) -> Run:
    """The run, evaluated on that batch. Raises `ValueError` if its routes belie its status."""
    found = None if record["routes"] is None else evaluate(batch, record["routes"])
    # A record of version 1 names neither the kind of its trouble nor its prover.
    kind = record.get("trouble_kind", Trouble.UNRECORDED if record["trouble"] else None)
    status, bound = Status(record["status"]), record["lower_bound"]
    # An earlier release called more routes optimal. Its bounds hold.
    if status is Status.OPTIMAL and found and not proves_optimal(batch, found, bound):
        status = Status.FEASIBLE
    result = Result(
        solver=solver,
        status=status,
        evaluation=found,
        trace=tuple((seconds, cost) for seconds, cost in record["trace"]),
        trouble=None if kind is None else Trouble(kind),
        cut_short=record.get("cut_short", False),
        prover=record.get("prover"),
        rules=batch.rules,
        **{name: record[name] for name in _AS_THEY_ARE},
    )
    if result.feasible != (found is not None and found.feasible):
        raise ValueError(f"its routes do not bear out the status {result.status}")
    return Run(result, record["log"], record["trouble"], record["retry"])
