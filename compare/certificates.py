"""A folder of certificates, from which the gate and a comparison take only what verifies."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import NamedTuple

from maintroute.compare.analysis.references import Certified, GraveNotice, Reference
from maintroute.compare.isolation.solver import Isolation
from maintroute.instances.files import PathLike, write_bytes, writing
from maintroute.instances.formats.certificates import KEPT_NAME, gzipped, kept_name
from maintroute.models.checks import InputError
from maintroute.models.messages import abridged
from maintroute.models.routing.asked import RuleError
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.result import Result, Status
from maintroute.solvers.certificates.problem import why_no_certificate
from maintroute.solvers.protocol import Answer
from maintroute.solvers.routers.mip import Mip
from maintroute.solvers.scoring import RunScorer

CERTIFIER = "mip[certify=true]"

_SOLVER = "the certificate"
_WRITING_SECONDS = 30.0  # on top of the usual grace, as a certificate may have tens of MB


def certifier_limits(seconds: float) -> Isolation:
    """The limits on the process of `CERTIFIER`, for runs with that time limit."""
    return Isolation(grace_seconds=Isolation().grace(seconds) + _WRITING_SECONDS)


class _NotValid(Exception):
    """A certificate cannot be read, or does not prove its claim. The message is the cause."""


class _Kept(NamedTuple):
    """A file that has verified. ``seconds`` is the time limit under which a bound was made."""

    path: Path
    proof: Certified
    seconds: float


class Certificates:
    """The certificates in a folder. A file's name only finds it: its claim counts once verified.

    Attributes
    ----------
    problems
        Each file that does not verify or cannot be written, for the owner to tell.
    """

    def __init__(self, folder: PathLike) -> None:
        self.problems: list[str] = []
        self._folder, self._rejected = Path(folder), set[Path]()
        if self._folder.exists() and not self._folder.is_dir():
            raise InputError(f"{folder}: the certificates need a folder, and this is a file")
        self._kept: dict[str, _Kept | None] = {}  # by fingerprint, as is the next
        self._failures: dict[str, str] = {}

    def proofs(self, batch: Batch) -> list[Result]:
        """What the batch's certificate proves, if it has one."""
        return [kept.proof] if (kept := self._of(batch)) else []

    def is_due(self, batch: Batch, seconds: float) -> bool:
        """Whether `CERTIFIER` should run. A bound is tried again only with more time."""
        if kept := self._of(batch):
            return not _is_whole(kept.proof) and seconds > kept.seconds
        return seconds > 0 and not why_no_certificate(batch)

    def keep(self, batch: Batch, result: Result, seconds: float) -> None:
        """Verify and write the certificate of a run of `CERTIFIER` with that time limit."""
        if result.certificate is None:
            cause = result.message if result.trouble else f"it proved nothing in {seconds:g} s"
            self._failures[batch.fingerprint] = f"mip gave no certificate: {cause}"
            return
        content, old = gzipped(result.certificate), self._of(batch)
        try:
            proof = _verified(batch, result.certificate)
        except _NotValid as cause:
            self._failures[batch.fingerprint] = "the certificate that mip made does not verify"
            copy = _aside(self._folder / kept_name(batch), content)
            self.problems.append(GraveNotice(f"{copy}: mip's new certificate fails: {cause}"))
            with self._saving(copy):
                write_bytes(copy, content)
            return
        if proof.status is Status.INFEASIBLE:
            proof = replace(proof, message=result.message)  # the cause, which no certificate has
        path = self._folder / kept_name(batch, None if _is_whole(proof) else seconds)
        stays = old and not _is_whole(proof) and _bound(old.proof) > _bound(proof)
        self._kept[batch.fingerprint] = _Kept(path, old.proof if old and stays else proof, seconds)
        with self._saving(path):
            if path in self._rejected:
                write_bytes(_aside(path, earlier := path.read_bytes()), earlier)
            write_bytes(path, old.path.read_bytes() if old and stays else content)
            if old and old.path != path:
                old.path.unlink(missing_ok=True)

    def shortfalls(self, references: Iterable[Reference]) -> list[str]:
        """Which references are not certified, in a sentence for each cause."""
        causes: dict[str, list[str]] = {}
        for reference in references:
            if not reference.certified:
                causes.setdefault(self._cause(reference), []).append(reference.batch.name)
        return [
            f"{abridged(names)}: the reference is not certified: {cause}"
            for cause, names in causes.items()
        ]

    def _cause(self, reference: Reference) -> str:
        if reference.withdrawn:
            return "its proof is withdrawn"
        if self._of(batch := reference.batch):
            return "its certificate proves only a lower bound; a longer proof may close the gap"
        lacking = f"{self._folder} holds no valid certificate for it"
        return why_no_certificate(batch) or self._failures.get(batch.fingerprint, lacking)

    def _of(self, batch: Batch) -> _Kept | None:
        if batch.fingerprint not in self._kept:
            self._kept[batch.fingerprint] = None if why_no_certificate(batch) else self._read(batch)
        return self._kept[batch.fingerprint]

    def _read(self, batch: Batch) -> _Kept | None:
        """The file that took longest among those that verify, under any name of the instance."""
        paths = sorted(self._folder.glob(f"*.{batch.fingerprint[:16]}.*gz"))
        spent = {p: name["seconds"] for p in paths if (name := KEPT_NAME.fullmatch(p.name))}
        for path in sorted(spent, key=lambda path: -float(spent[path] or inf)):
            try:
                return _Kept(path, _verified(batch, path), float(spent[path] or 0))
            except _NotValid as cause:
                self._rejected.add(path)
                self.problems.append(f"{path}: does not verify, and is not used: {cause}")
        return None

    @contextmanager
    def _saving(self, path: Path) -> Iterator[None]:
        """A folder that cannot be written costs the file, and not the proof."""
        try:
            with writing(path):
                yield
        except InputError as error:
            self.problems.append(f"a certificate is not kept: {error}")


def _verified(batch: Batch, certificate: Path | bytes) -> Certified:
    """Its claim, with its routes judged by the evaluator. Raises `_NotValid` unless proved."""
    from maintroute.solvers.certificates.verification import verify

    try:
        found = verify(batch, certificate)
    except RuleError:
        raise
    except InputError as error:
        place = certificate if isinstance(certificate, Path) else "certificate"
        raise _NotValid(str(error).removeprefix(f"{place}: ")) from None
    if not found.valid:
        raise _NotValid(found.reason)
    infeasible = found.claim == "infeasible"
    answer = Answer(found.routes, None if infeasible else found.lower_bound, infeasible=infeasible)
    result = RunScorer(batch, _SOLVER, prover=Mip.prover).finished(answer, 0.0)
    if result.prover is None:
        raise _NotValid(result.message)
    return Certified(**vars(replace(result, message="")))


def _is_whole(proof: Result) -> bool:
    return proof.status in (Status.OPTIMAL, Status.INFEASIBLE)


def _bound(proof: Result) -> float:
    return proof.lower_bound or 0.0


def _aside(path: Path, content: bytes) -> Path:
    return path.with_name(f"{path.name}.rejected-{hashlib.sha256(content).hexdigest()[:8]}")
