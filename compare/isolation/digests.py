"""The hashes by which a study recognises a router's code again. None of that code is run."""

import ast
import hashlib
import os
import platform
import shlex
import shutil
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict
from functools import cache, lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any

from maintroute.models.checks import InputError
from maintroute.models.routing.rule_code import is_installed
from maintroute.solvers import routers, scoring
from maintroute.solvers.protocol import Solver
from maintroute.solvers.shared.peers import Peer

_BACK_ENDS = ("maintroute", "numpy", "numba", "scipy", "ortools", "pyomo", "highspy", "pyvrp")
_PEERS = ("hygese", "pyvroom")  # optional, so each enters only the digest of its own router
_SCRIPTS = (".py", ".sh", ".js", ".mjs", ".ts", ".jar", ".jl", ".R", ".rb", ".pl", ".lua", ".go")
# Calls that load the module whose name they are given, and the package of that module.
_LOADERS = {"import_module": "", "get_solver": routers.__name__, "solve": routers.__name__}


def digest_of(*parts: object) -> str:
    """A SHA-256 hash of values that have a stable ``repr``."""
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def built_in_digest(solver: Solver[Any]) -> str:
    """A hash of all the code that a built-in router and its scoring use, and its parameters."""
    sources = SourceFiles(type(solver).__module__, scoring.__name__, ours=True)
    libraries = [*_BACK_ENDS, solver.distribution] if isinstance(solver, Peer) else _BACK_ENDS
    versions = [package_versions().get(name) for name in libraries]
    return digest_of(sources.digest(), versions, sorted(asdict(solver.params).items()))


def command_digest(command: str) -> str:
    """A hash of a command, and of the size and the age of the programs that it names."""
    paths = [*filter(None, map(shutil.which, _words(command))), *scripts_of(command)]
    states = [os.stat(path) for path in paths if os.path.isfile(path)]
    return digest_of(command, [(state.st_size, state.st_mtime_ns) for state in states])


def scripts_of(command: str) -> list[str]:
    """The words of a command that name a script, or a program by a relative path."""
    return [
        word
        for word in _words(command)
        if os.path.isfile(word)
        if word.endswith(_SCRIPTS) or (_is_users_program(word) and shutil.which(word))
    ]


def _is_users_program(word: str) -> bool:
    """An interpreter is a link into its environment, and no use as a copy."""
    return "/" in word and not os.path.isabs(word) and not os.path.islink(word)


def _words(command: str) -> list[str]:
    lexer = shlex.shlex(command, posix=True, punctuation_chars=True)
    lexer.whitespace_split = True
    return list(lexer)


@cache
def package_versions() -> dict[str, str]:
    """The versions of Python, of maintroute and of the libraries that its routers use."""
    python = {"python": platform.python_version()}
    return python | dict.fromkeys(_BACK_ENDS, "") | versions_of([*_BACK_ENDS, *_PEERS])


def versions_of(distributions: Iterable[str]) -> dict[str, str]:
    """The version of each that is installed."""
    from importlib.metadata import PackageNotFoundError, version

    versions = {}
    for name in distributions:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions


class SourceFiles:
    """Some scripts or modules and all that they import in turn: the user's, or else ``ours``.

    Attributes
    ----------
    texts
        The content of each file, in the order in which they were found.
    placed
        The same by its place in a folder from which it would be imported by the same name.
    installed
        The top names of the installed packages that they import.
    """

    def __init__(self, *starts: Path | str, ours: bool = False) -> None:
        self.texts: dict[Path, bytes] = {}
        self.placed: dict[str, bytes] = {}
        self.installed: set[str] = set()
        self._ours = ours
        self._seen: set[str] = set()
        for start in starts:
            if isinstance(start, Path):
                self._add_file(start, start.stem, "", start.parent)
            else:
                self._add_module(start, Path.cwd())

    def digest(self) -> str:
        """A hash that an edit changes, and a move to another folder does not."""
        return digest_of([hashlib.sha256(text).hexdigest() for text in self.texts.values()])

    def _add_module(self, name: str, folder: Path) -> None:
        """Take in a module and its parents, if they exist."""
        top = name.partition(".")[0]
        ours = top == "maintroute"
        if name in self._seen or ours != self._ours or top in sys.stdlib_module_names or not top:
            return
        self._seen.add(name)
        for spec in _specs(name, folder):
            if not (spec.has_location and spec.origin and os.path.isfile(spec.origin)):
                continue
            # Our top packages only list public names, the planner's among them.
            if spec.name.count(".") > 1 if ours else not is_installed(spec.origin):
                self._add_file(Path(spec.origin), spec.name, spec.parent or "", folder)
            elif not ours:
                self.installed.add(top)

    def _add_file(self, path: Path, module: str, package: str, folder: Path) -> None:
        if path in self.texts:
            return
        try:
            self.texts[path] = text = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        self.placed[os.path.join(*filter(None, package.split(".")), path.name)] = text
        for name in _imported_names(text, module, package) if path.suffix == ".py" else ():
            self._add_module(name, folder)


def _specs(name: str, folder: Path) -> Iterator[ModuleSpec]:
    """Those of a module's packages, and its own. What Python cannot find may be in ``folder``."""
    top, *rest = name.split(".")
    if top == "maintroute" and rest:  # an editable install maps each of our packages by name
        top += f".{rest.pop(0)}"
    spec = None
    with suppress(ImportError, ValueError):
        spec = find_spec(top)
    spec = spec or PathFinder.find_spec(top, [str(folder)])
    while spec is not None:
        yield spec
        # By its last name alone: for a dotted one, a namespace would look for its parent.
        parent, places = spec.name, list(spec.submodule_search_locations or ())
        if spec := PathFinder.find_spec(rest.pop(0), places) if rest else None:
            spec.name = f"{parent}.{spec.name}"


@lru_cache(maxsize=1024)
def _imported_names(source: bytes, module: str, package: str) -> list[str]:
    """Every name that may be a module: inside functions too, and written out in a loader's call."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return []  # the import will say what is wrong
    names = list(_in_statements(tree))
    if any(f"{loader}(".encode() in source for loader in _LOADERS):
        names += _in_calls(tree, {"__name__": module, "__package__": package})
    absolute = []
    for name in names:
        with suppress(ImportError):  # a relative name that leads out of its package
            absolute.append(resolve_name(name, package))
    return absolute


def _in_statements(tree: ast.AST) -> Iterator[str]:
    waiting = deque([tree])
    while waiting:
        node = waiting.popleft()
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = "." * node.level + (f"{node.module}." if node.module else "")
            yield from (base + alias.name for alias in node.names)
        else:
            waiting.extend(n for n in ast.iter_child_nodes(node) if not isinstance(n, ast.expr))


def _in_calls(tree: ast.AST, variables: dict[str, str]) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Call):
            called = getattr(node.func, "id", None) or getattr(node.func, "attr", "")
            if (home := _LOADERS.get(called)) is not None:
                for argument in (*node.args, *(keyword.value for keyword in node.keywords)):
                    if text := _text(argument, variables):
                        yield f"{home}.{text.partition('[')[0]}" if home else text


def _text(node: ast.expr, variables: dict[str, str]) -> str | None:
    match node:
        case ast.Constant(value=str(text)):
            return text
        case ast.FormattedValue(value=ast.Name(id=name)):
            return variables.get(name)
        case ast.JoinedStr(values=values):
            parts = [_text(value, variables) for value in values]
            return None if None in parts else "".join(map(str, parts))
    return None
