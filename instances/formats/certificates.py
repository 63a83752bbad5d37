"""Certificates as files. What they hold is for `maintroute.solvers.verify` to read."""

import gzip
import re
import zlib
from contextlib import suppress
from pathlib import Path

from maintroute.instances.files import PathLike
from maintroute.instances.outputs import write_output
from maintroute.models.checks import InputError
from maintroute.models.routing.batch import Batch
from maintroute.models.routing.result import Result

KEPT_NAME = re.compile(
    r".*\.[0-9a-f]{16}(\.bound-(?P<seconds>\d+(\.\d+)?(e[+-]\d+)?)s)?\.json\.gz(\.rejected-\w+)?"
)

_HEAD_BYTES = 200  # the format's tag is among them


def write_certificate(result: Result, path: PathLike) -> None:
    """Write the certificate of a result's optimum, bound or infeasibility, atomically.

    Parameters
    ----------
    result
        A run of `mip` with the parameter ``certify``.
    path
        The file. It gets JSON, which is gzipped if its name ends in ``.gz``.

    Raises
    ------
    InputError
        If the result has no certificate, or the file cannot be written, or may not be replaced
        without `force`.
    """
    if (content := result.certificate) is None:
        raise InputError(
            f"{path}: is not written, as the result has no certificate",
            remedy="only a run of mip[certify=true] that proves something has one",
        )
    is_gzipped = Path(path).suffix.lower() == ".gz"
    write_output(path, gzipped(content) if is_gzipped else content, "certificate")


def gzipped(content: bytes) -> bytes:
    """With no date in its header, so that the same content gives the same file."""
    return gzip.compress(content, compresslevel=6, mtime=0)


def is_certificate(path: PathLike) -> bool:
    """Whether a file begins as a certificate does, gzipped or not."""
    for opened in (gzip.open, open) if Path(path).is_file() else ():
        with suppress(OSError, EOFError, zlib.error), opened(path, "rb") as file:
            return b'"maintroute-certificate/' in file.read(_HEAD_BYTES)
    return False


def kept_name(batch: Batch, bound_seconds: float | None = None) -> str:
    """The name of a batch's file in a folder of certificates. That of a bound has its time."""
    name = re.sub(r"[^A-Za-z0-9]+", "-", batch.name).strip("-")[:80] or "batch"
    bound = "" if bound_seconds is None else f".bound-{float(bound_seconds)!r}".removesuffix(".0")
    return f"{name}.{batch.fingerprint[:16]}{bound and f'{bound}s'}.json.gz"


def is_kept(path: Path) -> bool:
    """Whether it is a file with a `kept_name`, or a folder of nothing else."""
    files = [*path.glob("[!.]*")] if path.is_dir() else [path]
    return bool(files) and all(KEPT_NAME.fullmatch(file.name) for file in files)
