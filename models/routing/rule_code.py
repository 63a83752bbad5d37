"""The code of a user's rule: a hash of all that it reads, and a copy for another process."""

import copyreg
import dis
import hashlib
import inspect
import os
import pickle
import secrets
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from io import BytesIO
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_PLAIN = (str, bytes, int, float, complex, type(None))
_ABOUT_A_CLASS = {"__module__", "__dict__", "__weakref__", "__dataclass_fields__", "_abc_impl"}
_READING, _WRITING = {"open", "read", "load", "loadtxt", "genfromtxt"}, {"write", "print"}
_CACHED: Any = type(cache(abs))

_stand_ins: dict[str, ModuleType] = {}


@cache
def _installed_folders() -> tuple[str, ...]:
    own = map(sysconfig.get_path, ("stdlib", "platstdlib", "purelib", "platlib"))
    folders = *own, *site.getsitepackages(), site.getusersitepackages()
    return tuple(os.path.join(folder, "") for folder in folders)


def is_installed(path: str) -> bool:
    """Whether a file belongs to Python or to an installed package, rather than to the user."""
    return path.startswith(_installed_folders())


def _is_users(module: ModuleType | None) -> bool:
    """Whether it is neither ours, nor Python's, nor that of an installed package."""
    if module is None or module.__name__ == "__main__":
        return True
    path = getattr(module, "__file__", None) or ""
    ours = module.__name__.partition(".")[0] == "maintroute"
    return bool(path) and not ours and not is_installed(path)


class _Walk:
    """Describes a value by all that it leads to. A move to another folder changes nothing.

    Attributes
    ----------
    modules
        The user's modules that were met, each with its text.
    imported
        Those that a function imports only when it is called, by name.
    names, texts
        The names that the code uses, and the texts and paths that it can reach.
    """

    def __init__(self) -> None:
        self.modules: dict[ModuleType, str] = {}
        self.imported: dict[str, ModuleType] = {}
        self.names: set[str] = set()
        self.texts: set[str] = set()
        self._seen: dict[int, Any] = {}  # the values are kept, so that no id is used again

    def described(self, value: Any) -> object:
        if isinstance(value, str | os.PathLike):
            self.texts.add(os.fsdecode(value))
        if isinstance(value, _PLAIN):
            return value
        if isinstance(value, tuple):
            return [*map(self.described, value)]
        if isinstance(value, set | frozenset):
            return sorted(ascii(self.described(item)) for item in value)
        if isinstance(value, CodeType):
            self.names.update(value.co_names)
            return value.co_code, value.co_names, self.described(value.co_consts)
        if id(value) in self._seen:
            return "again", [*self._seen].index(id(value))
        self._seen[id(value)] = value
        return type(value).__name__, self.described(self._parts(value))

    def outside(self) -> Iterator[object]:
        """The variables of the environment and the files that the texts name, if it may read them.

        Code that writes anything is taken to write its files, as a log changes with every call.
        """
        if self.names & {"environ", "getenv"}:
            yield [(text, os.environ[text]) for text in sorted(self.texts & os.environ.keys())]
        verbs = {name.partition("_")[0].removesuffix("lines") for name in self.names}
        if verbs & _READING and not verbs & _WRITING:
            folders = {os.path.dirname(getattr(m, "__file__", None) or "") for m in self.modules}
            paths = {os.path.join(f, text) for f in ("", *folders) for text in self.texts}
            yield sorted({*map(_file_digest, filter(os.path.isfile, paths))})

    def _parts(self, value: Any) -> tuple[Any, ...]:
        if isinstance(value, list | Mapping):
            return tuple(value if isinstance(value, list) else value.items())
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return str(value.dtype), value.shape, value.tobytes()
        if isinstance(value, ModuleType):
            if not self._is_own(value):
                return value.__name__, str(getattr(value, "__version__", ""))
            return tuple(item for item in vars(value).items() if not item[0].startswith("__"))
        if isinstance(value, FunctionType | type):
            home = sys.modules.get(value.__module__)
            if not self._is_own(home):
                return home, value.__qualname__, getattr(value, "__wrapped__", None)
            if isinstance(value, FunctionType):
                cells = [cell.cell_contents for cell in value.__closure__ or ()]
                defaults = value.__defaults__, value.__kwdefaults__
                read = self._read(value, value.__code__)
                return value.__code__, *defaults, *cells, vars(value), *read
            return *value.__bases__, {
                k: v for k, v in vars(value).items() if k not in _ABOUT_A_CLASS
            }
        for inner in ("__wrapped__", "fget", "func"):  # what caches, properties and compilers hold
            if isinstance(getattr(value, inner, None), FunctionType) and not hasattr(value, "args"):
                return (getattr(value, inner),)
        try:
            own = copyreg.dispatch_table.get(type(value))  # as for a regular expression
            reduced = own(value) if own else value.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
        except Exception:
            return (secrets.token_hex(),)  # nothing can be known of it, so nothing is reused
        parts = (reduced,) if isinstance(reduced, str) else reduced
        return tuple(tuple(part) if isinstance(part, Iterator) else part for part in parts)

    def _is_own(self, module: ModuleType | None) -> bool:
        if module is not None and _is_users(module) and module not in self.modules:
            self.modules[module] = ""
            with suppress(OSError, TypeError):  # a notebook or a prompt has no file
                self.modules[module] = inspect.getsource(module)
        return _is_users(module)

    def _read(self, function: FunctionType, code: CodeType) -> Iterator[Any]:
        """The global values that some code reads, and the modules that it imports."""
        loaded: list[Any] = []
        for step in dis.get_instructions(code):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in function.__globals__:
                yield function.__globals__[step.argval]
            elif step.opname == "IMPORT_NAME":
                with suppress(Exception):  # the call will say what is wrong
                    level, names = loaded[-2:]
                    yield (
                        module := __import__(step.argval, function.__globals__, {}, names, level)
                    )
                    named = module if level else sys.modules[step.argval]
                    yield named
                    self.imported |= {m.__name__: m for m in (module, named) if _is_users(m)}
            elif isinstance(step.argval, CodeType):
                yield from self._read(function, step.argval)
            elif step.opname in ("LOAD_CONST", "LOAD_SMALL_INT"):
                loaded.append(step.argval)


def _file_digest(path: str) -> str:
    with suppress(OSError), open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
    return ""


def code_digest(value: Any) -> str:
    """A SHA-256 hash of functions, of the user's files that they use, and of the data they read."""
    walk = _Walk()
    described = walk.described(value)
    parts = described, [*walk.modules.values()], *walk.outside()
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def packed(value: Any) -> bytes:
    """Functions with all that they use of the user's modules, for `unpacked`."""
    import cloudpickle

    class WithCaches(cloudpickle.Pickler):
        """A function under `functools.cache` would go by its name, which may mean nothing there."""

        def reducer_override(self, item: Any) -> Any:
            if isinstance(item, _CACHED) and _is_users(sys.modules.get(item.__module__)):
                return _cached, (item.__wrapped__, item.cache_parameters())
            return super().reducer_override(item)

    walk = _Walk()
    walk.described(value)
    before = cloudpickle.list_registry_pickle_by_value()
    modules = [m for m in walk.modules if m.__name__ in sys.modules and m.__name__ not in before]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        WithCaches(stream := BytesIO()).dump((value, walk.imported))
        return stream.getvalue()
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _cached(function: FunctionType, options: dict[str, Any]) -> Any:
    return lru_cache(**options)(function)


def unpacked(content: bytes) -> Any:
    """What was `packed`. The modules that it imports stand in for any that are not loaded here."""
    value, imported = pickle.loads(content)
    for name, module in imported.items():
        if sys.modules.get(name) is _stand_ins.get(name):
            sys.modules[name] = _stand_ins[name] = module
    return value
