"""How a router, a scheduler or a rule is named, and loaded from a file, a module or a package."""

import ctypes
import hashlib
import json
import os
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from math import isfinite
from pathlib import Path
from types import ModuleType
from typing import Any, Generic, TypeVar

from maintroute.models.checks import InputError, located, shown, unknown

COMMAND_PREFIX = "exec:"

_WITH_PARAMS = re.compile(r"(.+?)\[(\s*\w+\s*=.*)\]", re.DOTALL)
_TOKEN = re.compile(r"""(?<!\w)'[^']*'|"(?:\\.|[^"\\])*"|\\.|.""", re.DOTALL)

Loaded = TypeVar("Loaded")


def split_list(text: str) -> list[str]:
    """The items between the commas that stand outside of brackets and quotes."""
    items, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in ("[", "{", "(")) - (token in ("]", "}", ")"))
        if token == "," and depth <= 0:
            items.append("")
        else:
            items[-1] += token
    return [item.strip() for item in items if item.strip()]


def split_params(name: str, noun: str = "solver") -> tuple[str, dict[str, str]]:
    """A name without the ``[KEY=VALUE,...]`` at its end, and those parameters."""
    match = _WITH_PARAMS.fullmatch(name.strip())
    if not match:
        if re.fullmatch(r"((?!exec:)\S+:)?[\w-]+\[[^:]*", name):
            raise InputError(f"{noun} {shown(name)}: write its parameters as NAME[KEY=VALUE,...]")
        return name.strip(), {}
    params: dict[str, str] = {}
    for pair in split_list(match[2]):
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not key or not equals:
            raise InputError(f"{noun} {shown(name)}: a parameter is KEY=VALUE, not {shown(pair)}")
        if key in params:
            raise InputError(f"{noun} {shown(name)}: the parameter {key!r} is given twice")
        params[key] = value
    return match[1].strip(), params


def literal_values(params: Mapping[str, Any]) -> dict[str, Any]:
    """Undeclared parameters, with text that is JSON (``3``, ``true``, ``[1, 2]``) read as such."""
    return {key: _literal(value) for key, value in params.items()}


def _literal(value: Any) -> Any:
    if isinstance(value, str):
        with suppress(ValueError, RecursionError):
            parsed = json.loads(value)
            if not isinstance(parsed, float) or isfinite(parsed):
                return parsed
    return value


@dataclass(frozen=True)
class Loader(Generic[Loaded]):
    """Finds the plug-ins of one kind.

    Attributes
    ----------
    noun
        What messages call one.
    built_in
        ``module:attribute`` for each name of ours.
    adapt
        Checks the attribute that was found in a module, and gives what callers get.
    entry_point_group
        Where installed packages offer theirs.
    function
        The usual name of a user's function, which an entry point may leave out.
    """

    noun: str
    built_in: Mapping[str, str]
    adapt: Callable[[Any, ModuleType], Loaded]
    entry_point_group: str
    function: str = "route"

    def installed(self) -> dict[str, str]:
        """``module:attribute`` for each name that installed packages add. None is imported."""
        offered = entry_point_targets(self.entry_point_group, self.function)
        return {name: offered[name] for name in sorted(offered) if name not in self.built_in}

    def target(self, name: str) -> str:
        """What a name points to. Raises `InputError` for an unknown one."""
        if name in self.built_in:
            return self.built_in[name]
        if ":" in name or name.endswith(".py"):
            return name
        if name not in (installed := self.installed()):
            raise unknown(self.noun, name, [*self.built_in, *installed])
        return installed[name]

    def load(self, name: str) -> Loaded:
        """Import it. Whatever goes wrong in a user's code is an `InputError`."""
        target = self.target(name)
        if name in self.built_in:
            module_name, _, attribute = target.partition(":")
            return self._taken_from(import_module(module_name), attribute)
        with located(f"{self.noun} {name}"):
            where, attribute = split_target(target, self.function)
            with printing_to_stderr(), _failing_as_bad_input():
                return self._taken_from(_users_module(where), attribute)

    def items(self) -> list[tuple[str, Loaded]]:
        """Each built-in name, with what it loads."""
        return [(name, self.load(name)) for name in self.built_in]

    def _taken_from(self, module: ModuleType, attribute: str) -> Loaded:
        found: Any = module
        for part in attribute.split("."):
            if not hasattr(found, part):
                raise unknown("function", part, _defined_in(found))
            found = getattr(found, part)
        return self.adapt(found, module)


@cache
def entry_point_targets(group: str, function: str) -> dict[str, str]:
    """``module:attribute`` for each entry point of a group."""
    from importlib.metadata import entry_points

    return {p.name: f"{p.module}:{p.attr or function}" for p in entry_points(group=group)}


def split_target(target: str, function: str = "route") -> tuple[Path | str, str]:
    """The file or the module's name in ``WHERE:ATTRIBUTE``, and the attribute."""
    where, colon, attribute = target.rpartition(":")
    if not colon or not where or not all(part.isidentifier() for part in attribute.split(".")):
        raise InputError(
            f"name a function too, as in path/to/file.py:{function} or package.module:{function}"
        )
    if not where.endswith(".py") and all(part.isidentifier() for part in where.split(".")):
        return where, attribute
    path = Path(where).expanduser()
    if not path.is_file():
        raise InputError(f"{where}: no such file")
    return path.resolve(), attribute


def _users_module(where: Path | str) -> ModuleType:
    if isinstance(where, Path):
        return _module_in(where, where.read_bytes())
    _search_too(Path.cwd())
    return import_module(where)


@contextmanager
def _failing_as_bad_input() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        inside = [frame for frame in frames if frame.name == "<module>"]
        place = f" ({Path(inside[-1].filename).name}, line {inside[-1].lineno})" if inside else ""
        raise InputError(f"cannot be loaded: {type(error).__name__}: {error}{place}") from None


def _defined_in(holder: Any) -> list[str]:
    members = getattr(holder, "__dict__", {})
    own = getattr(holder, "__name__", None)
    functions = {name: getattr(item, "code", item) for name, item in members.items()}  # of rules
    return [name for name, item in functions.items() if getattr(item, "__module__", "") == own]


def _search_too(folder: Path) -> None:
    # Last, so that a user's random.py or statistics.py cannot replace a module that we import.
    if str(folder) not in sys.path:
        sys.path.append(str(folder))


@cache
def _module_in(path: Path, source: bytes) -> ModuleType:
    """Run a file's source, once for each content. Bytecode files would miss a quick edit."""
    _search_too(path.parent)
    spec = spec_from_file_location(_module_name(path), path)
    if spec is None:
        raise InputError(f"{path.name} is not a Python file; run a program with exec:COMMAND")
    module = sys.modules[spec.name] = module_from_spec(spec)
    exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    return module


def _module_name(path: Path) -> str:
    """The name that imports this file if there is one, which pickle and numba's cache need."""
    if path.stem.isidentifier() and path.stem not in sys.modules:
        spec = find_spec(path.stem)
        if spec is not None and spec.origin == str(path):
            return path.stem
    return "_maintroute_plugin_" + hashlib.sha256(bytes(path)).hexdigest()[:12]


def flush_output() -> None:
    """Write out what Python and the C library hold back."""
    for stream in (sys.stdout, sys.stderr, sys.__stdout__):
        with suppress(AttributeError, OSError, ValueError):  # a router may have closed it
            stream.flush()  # type: ignore[union-attr]
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)


@contextmanager
def printing_to_stderr() -> Iterator[None]:
    """Keep standard output clear of prints, those of native code and child processes included."""
    flush_output()
    kept = os.dup(1)
    try:
        os.dup2(2, 1)
        with redirect_stdout(sys.stderr):
            yield
    finally:
        flush_output()
        os.dup2(kept, 1)
        os.close(kept)
