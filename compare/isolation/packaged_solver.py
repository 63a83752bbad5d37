"""A solver as it travels to a worker, here or on another machine, and the hash that names it."""

import hashlib
import io
import json
import logging
import os
import pickle
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, ClassVar

from maintroute.compare.isolation.digests import (
    SourceFiles,
    built_in_digest,
    command_digest,
    digest_of,
)
from maintroute.models.checks import InputError, located
from maintroute.models.loader import COMMAND_PREFIX, split_params, split_target
from maintroute.models.routing.rule_code import is_installed
from maintroute.solvers.plugins.adapters import FunctionSolver, Plugin, as_solver
from maintroute.solvers.plugins.registry import (
    ROUTERS,
    SolverLike,
    get_solver,
    is_built_in,
    is_ours,
    prover_of,
)
from maintroute.solvers.process.worker_process import search_path
from maintroute.solvers.protocol import Solver

SCRATCH_VARIABLE = "MAINTROUTE_SCRATCH"  # a folder that lasts as long as the worker
CERTIFICATE_NAME = "certificate.json"  # in that folder, as it is too long for a message

_log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class PackagedSolver:
    """A solver with all that a worker needs to load it.

    Attributes
    ----------
    label
        Its name as the user gave it.
    full_name
        Its name with the parameters that it was given, whatever its label.
    digest
        A hash of its code and its parameters. Only a built-in solver's covers all that it reads.
    solver, params
        Its name or its pickle, and what to apply to that.
    path, files
        For a router in a file: that file, and as they were when it was packaged, its content and
        that of the modules beside it that it imports.
    name
        What it calls itself, if that is known without loading it.
    built_in, prover
        Whether it is one of ours, and the name that its proofs carry if they are believed.
    folder, search_path
        The user's working folder and ``sys.path``.
    """

    label: str
    full_name: str
    digest: str
    solver: str | bytes
    params: Mapping[str, Any] = field(default_factory=dict)
    path: Path | None = None
    files: Mapping[Path, bytes] = field(default_factory=dict)
    name: str = ""
    built_in: bool = False
    prover: str | None = None
    folder: str = field(default_factory=os.getcwd)
    search_path: tuple[str, ...] = field(default_factory=search_path)

    loading: ClassVar[bool] = False

    def load(self) -> Solver[Any]:
        """In a worker: import the router."""
        with suppress(OSError):  # another machine need not have the folder
            os.chdir(self.folder)
        if isinstance(self.solver, bytes) and not self.built_in:
            sys.path += [folder for folder in self.search_path if folder not in sys.path]
        PackagedSolver.loading = True
        try:
            return get_solver(self._unpacked(), self.params)
        finally:
            PackagedSolver.loading = False

    def differs_here(self) -> bool:
        """Whether this machine has another version of a built-in solver, or of its libraries."""
        return self.built_in and built_in_digest(get_solver(self._unpacked())) != self.digest

    def _unpacked(self) -> SolverLike:
        if isinstance(self.solver, bytes):
            try:
                return as_solver(pickle.loads(self.solver))
            except Exception as error:
                cause = f"cannot be loaded in a worker: {type(error).__name__}: {error}"
                raise InputError(f"solver {self.label}: {cause}") from None
        if self.path is None:
            return self.solver
        return f"{self._folder_as_packaged(self.path.parent) / self.path.name}:{self.solver}"

    def _folder_as_packaged(self, folder: Path) -> Path:
        """The router's folder, or a copy if its files are absent here or were edited since."""
        with suppress(OSError):
            if all((folder / name).read_bytes() == text for name, text in self.files.items()):
                return folder
        copy = Path(os.environ[SCRATCH_VARIABLE])
        for name, text in self.files.items():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            (copy / name).write_bytes(text)
        for other in folder.glob("*"):  # such as data that the router reads
            if not (copy / other.name).exists() and other.name != "__pycache__":
                (copy / other.name).symlink_to(other)
        return copy


def package_solver(
    solver: SolverLike, params: Mapping[str, Any] | None = None, label: str | None = None
) -> PackagedSolver:
    """Prepare a solver for workers. No code of a plug-in that is given by name runs here."""
    if PackagedSolver.loading:
        raise InputError('it starts runs when imported; put those under if __name__ == "__main__"')
    if isinstance(solver, str) and not is_built_in(solver):
        name, inline = split_params(solver)
        return _named_plugin(name, inline | dict(params or {}), label or solver)
    found = get_solver(solver, params)
    label = label or (solver if isinstance(solver, str) else found.name)
    built_in = is_ours(found)
    with located(f"solver {label}"):
        content = _pickled(found)
        return PackagedSolver(
            label=label,
            full_name=_full_name(*split_params(solver), params or {})
            if isinstance(solver, str)
            else _full_name(found.name, {}, params or {}),
            digest=built_in_digest(found) if built_in else hashlib.sha256(content).hexdigest(),
            solver=content,
            params=dict(params or {}),
            name=found.name,
            built_in=built_in,
            prover=prover_of(found),
        )


def _full_name(name: str, inline: Mapping[str, str], params: Mapping[str, Any]) -> str:
    given = {**inline, **params}.items()
    pairs = [f"{k}={x if isinstance(x, str) else json.dumps(x, default=repr)}" for k, x in given]
    return f"{name}[{','.join(pairs)}]" if pairs else name


def _named_plugin(name: str, params: dict[str, Any], label: str) -> PackagedSolver:
    target, settings = ROUTERS.target(name), sorted(params.items())
    packaged = partial(
        PackagedSolver, label=label, full_name=_full_name(name, {}, params), params=params
    )
    if target.startswith(COMMAND_PREFIX):
        get_solver(target)
        code = command_digest(target.removeprefix(COMMAND_PREFIX))
        return packaged(digest=digest_of(code, settings), solver=target)
    with located(f"solver {name}"):
        where, attribute = split_target(target)
        sources = SourceFiles(where)
    if isinstance(where, str):
        return packaged(digest=digest_of(sources.digest(), target, settings), solver=target)
    folder, texts = where.parent, sources.texts.items()
    return packaged(
        digest=digest_of(sources.digest(), attribute, settings),
        solver=attribute,
        path=where,
        files={path.relative_to(folder): text for path, text in texts if folder in path.parents},
    )


def _pickled(solver: Solver[Any]) -> bytes:
    """The solver with the code of its own module, which a worker may be unable to import."""
    import cloudpickle

    home = _home(solver)
    if home is not None and home.__name__ not in cloudpickle.list_registry_pickle_by_value():
        cloudpickle.register_pickle_by_value(home)
        try:
            return _dumps(solver)
        except Exception:
            _log.debug("%s must be imported by the worker", home.__name__, exc_info=True)
        finally:
            cloudpickle.unregister_pickle_by_value(home)
    try:
        return _dumps(solver)
    except Exception as error:
        raise InputError(
            f"cannot be sent to a worker process ({error}); "
            "put it in a file, and name it as path/to/file.py:route"
        ) from None


def _dumps(solver: Solver[Any]) -> bytes:
    import cloudpickle

    class KeepingFileNames(cloudpickle.Pickler):
        """cloudpickle hides the file of all code, which a traceback in the worker should name."""

        def reducer_override(self, item: Any) -> Any:
            if not isinstance(item, CodeType):
                return super().reducer_override(item)
            make, parts = self.dispatch_table[CodeType](item)
            return _in_file, (make, parts, item.co_filename)

    stream = io.BytesIO()
    KeepingFileNames(stream).dump(solver)
    return stream.getvalue()


def _in_file(make: Callable[..., CodeType], parts: tuple[Any, ...], file: str) -> CodeType:
    return make(*parts).replace(co_filename=file)


def _home(router: Any) -> ModuleType | None:
    """The user's module that defines the router, or None if it is installed."""
    if isinstance(router, Plugin):
        return _home(router.inner)
    if isinstance(router, FunctionSolver):
        return _home(router.function)
    if isinstance(router, partial):
        return _home(router.func)
    name = getattr(router, "__module__", None) or ""
    module = sys.modules.get(name)
    path = getattr(module, "__file__", None)
    return None if name.startswith("maintroute.") or (path and is_installed(path)) else module
