"""Which code a router consists of, found without running any of it."""

import ast
import hashlib
import os
import platform
import shlex
import shutil
import site
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.metadata import PackageNotFoundError, packages_distributions, version
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import Any, Self

from maintroute.models.checks import InputError
from maintroute.solvers.protocol import Solver

_BACK_ENDS = ("maintroute", "numpy", "numba", "scipy", "ortools", "pyomo", "highspy", "pyvrp")
_CODE_SUFFIXES = (
    "py pyz sh bash zsh awk pl rb php lua tcl js mjs cjs ts jl r m go rs c cpp hs java jar class "
    "dll so wasm mod mzn gms toml yaml yml ini cfg conf"
)


def digest_of(*parts: object) -> str:
    """A SHA-256 hash of values that have a stable ``repr``."""
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


@cache
def package_versions() -> dict[str, str]:
    """The versions of Python, of maintroute and of the libraries that its routers use."""
    return {"python": platform.python_version()} | {name: _version(name) for name in _BACK_ENDS}


def built_in_digest(solver: Solver[Any]) -> str:
    """A hash of a built-in router's source, its parameters and its libraries' versions."""
    home = Path(str(sys.modules[".".join(type(solver).__module__.split(".")[:4])].__file__))
    files = sorted(home.parent.rglob("*.py")) if home.name == "__init__.py" else [home]
    libraries = [package_versions()[name] for name in _BACK_ENDS]
    return digest_of([*map(_file_digest, files)], libraries, sorted(asdict(solver.params).items()))


def command_digest(command: str) -> str:
    """A hash of a command, of the code and settings that it names, and of what those import."""
    lexer = shlex.shlex(command, posix=True, punctuation_chars=True)
    lexer.whitespace_split = True
    words = list(lexer)
    folders = [Path(), *(Path(word) for before, word in pairwise(words) if before == "cd")]
    parts = []
    for before, word in pairwise(["", *words]):
        if before == "-m":
            with suppress(InputError):
                parts.append(Sources.of_module(word).digest())
        name = os.path.expanduser(word.rpartition("=")[2])
        for path in (shutil.which(word), *(folder / name for folder in folders)):
            if path and ">" not in before and _is_code(Path(path)):
                parts.append(_code_digest(Path(path)))
    return digest_of(command, parts)


def _is_code(path: Path) -> bool:
    """Other files may be the command's own logs, and hashing those would never let it resume."""
    if not os.path.isfile(path):
        return False
    return path.suffix.lower()[1:] in _CODE_SUFFIXES.split() or os.access(path, os.X_OK)


def _code_digest(path: Path) -> str:
    return Sources.of_file(path).digest() if path.suffix == ".py" else _file_digest(path)


def is_installed(path: str | Path) -> bool:
    """Whether a file belongs to Python or to an installed package, rather than to the user."""
    return any(Path(path).is_relative_to(folder) for folder in _installation_folders())


class Sources:
    """A router's files and the user's modules that they import, and other packages' versions."""

    def __init__(self, folder: Path, package: str = "") -> None:
        self._folder, self._package = folder, package
        self._files: dict[Path, bytes] = {}
        self._installed: set[str] = set()
        self._seen: set[str] = set()

    @classmethod
    def of_file(cls, path: Path) -> Self:
        """Those of a script, which may import its neighbours."""
        sources = cls(path.resolve().parent)
        sources._add_file(path.resolve(), "")
        return sources

    @classmethod
    def of_module(cls, name: str) -> Self:
        """Those of a module, whose own package is read even if it is installed."""
        sources = cls(Path.cwd(), name.partition(".")[0])
        sources.add_module(name)
        sources.add_module(f"{name}.__main__")
        return sources

    def digest(self) -> str:
        """A hash that an edit or an upgrade changes, and a move to another folder does not."""
        contents = [hashlib.sha256(text).hexdigest() for text in self._files.values()]
        return digest_of(contents, [(name, _version_of(name)) for name in sorted(self._installed)])

    def under(self, folder: Path) -> dict[Path, bytes]:
        """The files in that folder, by their paths within it."""
        return {
            p.relative_to(folder): t for p, t in self._files.items() if p.is_relative_to(folder)
        }

    def add_module(self, name: str) -> None:
        """Take in a module and its parents, if they exist."""
        top = name.partition(".")[0]
        if name in self._seen or top in sys.stdlib_module_names or not top:
            return
        self._seen.add(name)
        for spec in self._specs(name):
            places = [spec.origin] if spec.origin else spec.submodule_search_locations or ()
            if top == "maintroute" or any(map(is_installed, places)):
                self._installed.add(top)
                if top != self._package:
                    return
            if spec.has_location and spec.origin and os.path.isfile(spec.origin):
                is_package = spec.submodule_search_locations is not None
                self._add_file(Path(spec.origin), spec.name if is_package else spec.parent or "")

    def _specs(self, name: str) -> Iterator[ModuleSpec]:
        top, *rest = name.split(".")
        spec = None
        with suppress(ImportError, ValueError):
            spec = find_spec(top)
        spec = spec or PathFinder.find_spec(top, [str(self._folder)])
        while spec is not None:
            yield spec
            if not rest or spec.submodule_search_locations is None:
                return
            parent, part = spec.name, rest.pop(0)
            # By its last name alone: for a dotted one, a namespace would look for its parent.
            if spec := PathFinder.find_spec(part, list(spec.submodule_search_locations)):
                spec.name = f"{parent}.{part}"

    def _add_file(self, path: Path, package: str) -> None:
        if path in self._files:
            return
        try:
            self._files[path] = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        if path.suffix == ".py":
            for name in _imports(self._files[path], package.split(".")):
                self.add_module(name)


def _imports(source: bytes, package: Sequence[str]) -> Iterator[str]:
    """Every name that may be a module that the source imports, inside functions too."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):
        return  # the worker will say what is wrong
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            module = ".".join(filter(None, [*base, node.module]))
            yield from (f"{module}.{alias.name}" for alias in node.names)


def _file_digest(path: str | Path) -> str:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "unreadable"


@cache
def _installation_folders() -> list[str]:
    paths = sysconfig.get_paths()
    own = [paths[name] for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    return [*own, *site.getsitepackages(), site.getusersitepackages()]


@cache
def _version(distribution: str) -> str:
    try:
        return version(distribution)
    except PackageNotFoundError:
        return ""


@cache
def _version_of(module: str) -> str:
    """The version of what provides a top-level module. The full search for it is slow."""
    return _version(module) or " ".join(map(_version, packages_distributions().get(module, ())))
