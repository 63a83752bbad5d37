"""The gate's proofs: from a file that users can commit, or else from the exact solver."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from math import isclose
from pathlib import Path
from typing import Any

from maintroute.compare.analysis.references import Reference, is_outdated, settle, without_proof
from maintroute.compare.certificates import Certificates
from maintroute.compare.isolation.solver import IsolatedSolver
from maintroute.instances.files import PathLike, decode, parse_json, read_bytes, write_bytes
from maintroute.instances.instance import Instance
from maintroute.instances.outputs import is_forced
from maintroute.models.checks import InputError, known_format, located, number
from maintroute.models.messages import Message, Setting, notify
from maintroute.models.routing.asked import RuleError
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.dicts import rules_to_dicts
from maintroute.models.routing.evaluation import evaluate
from maintroute.models.routing.promises import promises_in_words
from maintroute.models.routing.result import OPTIMALITY_TOLERANCE, Result, Status, proves_optimal

DEFAULT_CACHE = "maintroute-optima.json"

_CACHE_FORMAT = "maintroute-optima/2"
_FIRST_FORMAT = "maintroute-optima/1"  # the same, but that its entries name no prover
_SOLVER = "the cache"


class OptimumCache:
    """Proved optima and proofs of infeasibility. With no path, it holds and keeps nothing.

    Stored routes are evaluated again when they are looked up. A checksum on each entry shows
    accidents such as a bad merge. It does not stop forgery.

    Attributes
    ----------
    problems
        Each fault that was found in the file.
    """

    def __init__(self, path: PathLike | None) -> None:
        self.problems: list[str] = []
        self._path = None if path is None else Path(path)
        self._copied = False
        self._entries = self._read()

    def get(self, batch: Batch) -> Result | None:
        """The proof for this batch, whichever prover made it, if there is one and it is whole."""
        if batch.fingerprint not in self._entries:
            return None
        try:
            return _restored(batch, self._entries[batch.fingerprint])
        except RuleError:
            raise
        except InputError as error:
            self.distrust(batch, str(error))
            return None

    def distrust(self, batch: Batch, cause: str) -> None:
        """Report this batch's entry as damaged, and take it out of the file."""
        self._report(f"the entry for {batch.name} is damaged ({cause}), and is proved again")
        self._save(batch, None)

    @contextmanager
    def doubting_promises(self, batch: Batch) -> Iterator[None]:
        """If a rule fails inside, take out this batch's entry if that rests on promises."""
        try:
            yield
        except RuleError:
            if batch.fingerprint in self._entries and promises_in_words(batch):
                self._save(batch, None)
            raise

    def put(self, batch: Batch, proof: Result) -> None:
        """Store a proof at once. Anything short of a proof is not stored."""
        entry: dict[str, Any] = {"name": batch.name, "prover": proof.prover, "status": proof.status}
        if batch.rules:
            entry["rules"] = rules_to_dicts(batch.rules)
        if proof.status is Status.INFEASIBLE:
            entry["reason"] = proof.message
        elif proof.status is Status.OPTIMAL and proof.routes is not None:
            used = {str(k): list(route) for k, route in enumerate(proof.routes) if route}
            entry.update(transport_cost=proof.objective, lower_bound=proof.lower_bound, routes=used)
        else:
            return
        self._save(batch, entry | {"checksum": _checksum(batch, entry)})

    def _read(self) -> dict[str, Any]:
        if self._path is None or not self._path.exists():
            return {}
        if self._path.is_dir():
            raise InputError(f"{self._path}: the cache must be a file, not a folder")
        text = ""
        try:
            document = parse_json(text := decode(read_bytes(self._path), guess=True))
        except InputError as error:
            return self._unusable(self._path, text, str(error))
        if not (isinstance(document, dict) and document.get("format") == _FIRST_FORMAT):
            with located(self._path):  # another kind of file, or a later one, is never overwritten
                known_format(document, _CACHE_FORMAT)
        match document:
            case {"format": str(), "optima": dict(entries)}:
                return entries
        return self._unusable(self._path, text, "it lacks 'format' or 'optima'")

    def _unusable(self, path: Path, text: str, cause: str) -> dict[str, Any]:
        """A damaged cache holds nothing. Any other file is refused, as it would be replaced."""
        if path.stat().st_size and '"maintroute-optima/' not in text and not is_forced(path):
            remedy = Message("name another %s, or move the file", Setting("cache"))
            raise InputError(f"{path}: is no cache of optima, and is not replaced", remedy=remedy)
        self._report(f"the file is damaged ({cause}), and none of it is used")
        return {}

    def _save(self, batch: Batch, entry: dict[str, Any] | None) -> None:
        if self._path is None:
            return
        try:
            self._entries = self._read()  # another process may have added to it
            if self.problems and not self._copied and self._path.is_file():
                self._keep_damaged_copy(self._path)
            self._entries[batch.fingerprint] = entry
            # An entry a line, in a fixed order, so that the file merges well.
            lines = [
                f"  {json.dumps(key)}: {json.dumps(value)}"
                for key, value in sorted(self._entries.items())
                if value is not None
            ]
            head = f'{{\n "format": "{_CACHE_FORMAT}",\n "optima": {{\n'
            write_bytes(self._path, (head + ",\n".join(lines) + "\n }\n}\n").encode())
        except InputError as error:
            notify("the proof for %s is not cached: %s", batch.name, error)

    def _keep_damaged_copy(self, path: Path) -> None:
        content = path.read_bytes()
        copy = path.with_name(f"{path.name}.damaged-{hashlib.sha256(content).hexdigest()[:8]}")
        write_bytes(copy, content)
        self._copied = True
        notify("the damaged cache is kept as %s", copy)

    def _report(self, problem: str) -> None:
        message = f"{self._path}: {problem}"
        if message not in self.problems:
            self.problems.append(message)
            notify("%s", message)


class Prover:
    """Finds a proof, and has it settled with the router's routes as a comparison would.

    With ``certifying``, a folder of certificates and the solver that makes them, no proof is
    taken from the cache.
    """

    def __init__(
        self,
        exact: IsolatedSolver,
        cache: OptimumCache,
        seconds: float,
        certifying: tuple[PathLike, IsolatedSolver] | None = None,
    ) -> None:
        self._exact, self._cache, self._seconds = exact, cache, seconds
        self._problems: list[str] = []
        self._certifying = certifying and (Certificates(certifying[0]), certifying[1])

    @property
    def problems(self) -> tuple[str, ...]:
        """Each fault of the cache or of a reference so far."""
        return (*self._cache.problems, *self._problems)

    def reference(self, instance: Instance, runs: Sequence[Result]) -> tuple[Reference, bool]:
        """The reference once these runs are counted, and whether its proof came from the cache."""
        found = [without_proof(run) for run in runs]  # no router certifies itself, not even `mip`
        if self._certifying:
            return self._certified(instance, found, *self._certifying), False
        stored = self._stored(instance.batch, found)
        if stored is not None and not is_outdated(stored):
            return self._settled(instance, [stored, *found]), True
        proof = self._prove(instance.batch, stored)
        results = [proof, *found] if stored is None else [proof, *found, stored]
        reference = self._settled(instance, results)
        kept = self._keep(instance.batch, proof, results, reference)
        if stored is not None:
            self._review(instance.batch, stored, reference, replaced=kept)
        return reference, False

    def _certified(
        self,
        instance: Instance,
        found: Sequence[Result],
        certificates: Certificates,
        certifier: IsolatedSolver,
    ) -> Reference:
        """From a certificate, or else from a proof that is made now. The cache is held to it."""
        batch, seconds = instance.batch, self._seconds
        if certificates.is_due(batch, seconds):
            certificates.keep(batch, certifier.run(batch, time_limit=seconds).result, seconds)
        proofs = certificates.proofs(batch)
        if not settle(instance, [*proofs, *found])[0].certified:
            proofs.append(self._prove(batch, None))
        results = [*proofs, *found]
        if (stored := self._stored(batch, [*map(without_proof, results)])) is not None:
            results.append(without_proof(stored))
        reference = self._settled(instance, results)
        for words in [*certificates.problems, *certificates.shortfalls([reference])]:
            if words not in self._problems:
                self._report(words)
        if stored is None or is_outdated(stored):
            self._keep(batch, proofs[-1], results, reference)
        return reference

    def _stored(self, batch: Batch, found: Sequence[Result]) -> Result | None:
        stored = self._cache.get(batch)
        # Without the published cost, which may be the one at fault.
        if stored is not None and settle(Instance(batch), [stored, *found])[0].withdrawn:
            self._cache.distrust(batch, "feasible routes refute it")
            return None
        return stored

    def _prove(self, batch: Batch, outdated: Result | None) -> Result:
        if outdated is not None:
            notify(
                "%s: the cached proof is from another version of mip, and is proved again",
                batch.name,
            )
        # The router's routes are not passed on as a start, so that they can still test the proof.
        start = None if outdated is None else outdated.routes
        proof = self._exact.run(batch, time_limit=self._seconds, start=start).result
        if proof.trouble or proof.status is Status.UNSUPPORTED:
            self._report(f"{batch.name}: the exact solver gave no bound: {proof.message}")
        return proof

    def _settled(self, instance: Instance, results: Sequence[Result]) -> Reference:
        reference, _ = settle(instance, results)
        for notice in reference.notices:
            self._report(notice)
        return reference

    def _keep(
        self, batch: Batch, proof: Result, results: Sequence[Result], reference: Reference
    ) -> bool:
        """Cache the proof if it is complete, with the best routes whoever found them."""
        if not reference.infeasible:
            if not (optimal := [result for result in results if reference.is_met_by(result)]):
                return False
            best = min(optimal, key=lambda result: result.objective or 0.0).evaluation
            bound = reference.lower_bound
            proof = replace(proof, status=Status.OPTIMAL, evaluation=best, lower_bound=bound)
        self._cache.put(batch, proof)
        return True

    def _review(self, batch: Batch, old: Result, reference: Reference, *, replaced: bool) -> None:
        """Tell of an outdated proof that was false, or that is still in doubt."""
        infeasible = old.status is Status.INFEASIBLE
        if evidence := reference.evidence_against(old.lower_bound, infeasible):
            claim = "infeasibility" if infeasible else f"the optimum {old.objective:.10g}"
            self._report(f"{batch.name}: the cached proof of {claim} was false: {evidence}")
        if not replaced:
            self._report(
                f"{batch.name}: the cached proof is not proved again within {self._seconds:g} s. "
                "Its entry stays in the cache, and only its routes are used"
            )

    def _report(self, problem: str) -> None:
        self._problems.append(problem)
        notify("%s", problem)


def _checksum(batch: Batch, entry: dict[str, Any]) -> str:
    # Every number is hashed as a float: a tool that reformats JSON may write 784.0 as 784.
    content = json.loads(json.dumps(entry), parse_int=float)
    text = json.dumps([batch.fingerprint, content], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _restored(batch: Batch, stored: Any) -> Result:
    entry = dict(stored) if isinstance(stored, dict) else {}
    if entry.pop("checksum", None) != _checksum(batch, entry):
        raise InputError("its checksum does not match")
    prover = entry.get("prover")
    match entry:
        case {"status": "infeasible", "reason": str(reason)}:
            return Result(solver=_SOLVER, status=Status.INFEASIBLE, message=reason, prover=prover)
        case {"status": "optimal", "routes": dict(used), "transport_cost": cost}:
            best = evaluate(batch, [used.get(str(k), ()) for k in range(len(batch.vehicles))])
            bound = number("lower_bound", entry.get("lower_bound"))
            if not best.feasible:
                raise InputError("its routes break a rule")
            if not isclose(best.objective, number("transport_cost", cost), rel_tol=1e-9):
                raise InputError(f"its routes cost {best.objective:.10g}, not {cost:.10g}")
            if not isclose(bound, best.objective, rel_tol=OPTIMALITY_TOLERANCE):
                raise InputError("its bound is not its cost")
            return Result(
                solver=_SOLVER,
                status=Status.OPTIMAL,
                evaluation=best,
                lower_bound=bound,
                # An earlier release took a weaker bound for a proof. That one is made again.
                prover=prover if proves_optimal(batch, best, bound) else None,
            )
    raise InputError("it is not a proof")
