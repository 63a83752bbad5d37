"""Routers given as Python objects: their pickle, and a hash that is the same in every process."""

import copyreg
import hashlib
import io
import logging
import pickle
import secrets
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from maintroute.models.checks import InputError
from maintroute.solvers.plugins.adapters import FunctionSolver, Plugin
from maintroute.solvers.protocol import Solver
from maintroute.solvers.shared.source_files import SourceFiles, digest_of, is_installed

_CLASS_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__module__", "__firstlineno__", "__slotnames__", "_abc_impl"),
    *("__dataclass_fields__", "__orig_bases__", "__parameters__", "__annotations__"),
}

_log = logging.getLogger(__name__)


def pickled(solver: Solver[Any]) -> bytes:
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


def object_digest(solver: Solver[Any]) -> str:
    """A hash of the solver's code and of the values that the code refers to."""
    try:
        return _digest(solver, _home(solver))
    except Exception:
        _log.warning("%s cannot be recognised again, so its runs cannot be resumed", solver.name)
        return secrets.token_hex(32)


def _digest(item: object, home: ModuleType | None, within: tuple[int, ...] = ()) -> str:
    stream = io.BytesIO()
    _Describer(stream, home, within).dump(item)
    return hashlib.sha256(stream.getvalue()).hexdigest()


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


class _Describer(pickle.Pickler):
    """Writes a pickle that is never loaded: code in full, with no address, order or line number."""

    def __init__(
        self, stream: io.BytesIO, home: ModuleType | None, within: tuple[int, ...]
    ) -> None:
        super().__init__(stream, protocol=4)
        self._within = within  # the ids of the sets whose members are being described
        self._home, self._own = home, {"__main__", getattr(home, "__name__", None)}

    def persistent_id(self, item: Any) -> int | None:
        # Whether equal strings are one object differs between processes. Pickle would record
        # that for text, but never does for a number.
        if isinstance(item, set | frozenset):
            members = () if id(item) in self._within else item
            within = (*self._within, id(item))
            return int(digest_of(sorted(_digest(m, self._home, within) for m in members)), 16)
        if isinstance(item, ModuleType):
            return int(_module_digest(item.__name__), 16)
        return int(digest_of(item), 16) if type(item) in (str, bytes) else None

    def reducer_override(self, item: Any) -> Any:
        if item is list:
            return NotImplemented
        # Content goes in as the state, which is written once the object is known: cycles end.
        if (content := self._content(item)) is not None:
            return list, (), content
        reduce = copyreg.dispatch_table.get(type(item))
        try:
            reduced = reduce(item) if reduce else item.__reduce_ex__(4)
        except (TypeError, pickle.PicklingError):  # a lock or an open file has no lasting content
            reduced = type(item).__qualname__
        if isinstance(reduced, str):
            return list, (), (getattr(item, "__module__", None), reduced)
        return reduced

    def _content(self, item: Any) -> tuple[Any, ...] | None:
        if isinstance(item, CodeType):
            return item.co_code, item.co_consts, item.co_names, item.co_varnames
        if isinstance(item, property):
            return item.fget, item.fset
        if isinstance(item, MethodType):
            return item.__func__, item.__self__
        if not isinstance(item, FunctionType | type):
            wrapped = getattr(item, "__wrapped__", None) if callable(item) else None
            wrapped = item.__func__ if isinstance(item, classmethod) else wrapped
            return None if wrapped is None else (wrapped,)  # such as a numba kernel or a cache
        if item.__module__ not in self._own and "<locals>" not in item.__qualname__:
            return item.__qualname__, _module_digest(item.__module__ or "")
        if isinstance(item, type):
            members = {k: v for k, v in vars(item).items() if k not in _CLASS_BOOKKEEPING}
            return item.__bases__, sorted(members.items())
        used = sorted(set(_names(item.__code__)) & item.__globals__.keys())
        return (
            (item.__code__, item.__defaults__, item.__kwdefaults__, vars(item)),
            [cell.cell_contents for cell in item.__closure__ or ()],
            [(name, item.__globals__[name]) for name in used],
        )


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _module_digest(name: str) -> str:
    sources = SourceFiles(Path.cwd())
    sources.add_module(name)
    return digest_of(name, sources.digest())
