"""Copies of the user's routers and rules in a study's folder, and how to load each again."""

import hashlib
import json
import os
import pickle
import re
import shlex
import sys
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import cache
from importlib.metadata import packages_distributions
from pathlib import Path
from typing import Any, NamedTuple

from maintroute.compare.isolation.digests import (
    SourceFiles,
    digest_of,
    package_versions,
    scripts_of,
    versions_of,
)
from maintroute.compare.isolation.packaged_solver import PackagedSolver, package_solver
from maintroute.instances.files import PathLike, writing
from maintroute.instances.outputs import write_output
from maintroute.models.checks import InputError
from maintroute.models.loader import COMMAND_PREFIX, split_target
from maintroute.models.routing.constraints import Constraint
from maintroute.models.routing.named_rules import RULES
from maintroute.models.routing.own_rules import Rule
from maintroute.models.routing.rule_code import is_installed, packed, unpacked

CODE_FOLDER = "code"

_PICKLE = "object.pickle"  # of what has no file to be loaded from
_HERE = "<here>"  # in a target: the folder of its files

_owners = cache(packages_distributions)


class Recipe(NamedTuple):
    """A router's or a rule's name with its parameters.

    ``files`` has the digest of each by its place, and ``versions`` those of imported packages.
    """

    target: str
    params: Mapping[str, Any]
    files: Mapping[str, str]
    versions: Mapping[str, str] = {}

    @property
    def folder(self) -> Path:
        """Where its files lie in a study's folder."""
        return Path(CODE_FOLDER, digest_of(sorted(self.files.items()))[:10])

    @property
    def is_file(self) -> bool:
        """Whether it is loaded from one of its own files."""
        return self.target.rsplit(":", 1)[0] in (f"{_HERE}/{name}" for name in self.files)

    @property
    def is_module(self) -> bool:
        """Whether it is imported by name from among its files."""
        return bool(self.files) and not self.is_file and _HERE not in self.target

    def located(self, study: PathLike) -> str:
        """Its name, with the files in that study's folder."""
        here = str(Path(study, self.folder).resolve())
        is_command = self.target.startswith(COMMAND_PREFIX)
        return self.target.replace(_HERE, shlex.quote(here) if is_command else here)

    def edited(self, study: PathLike) -> list[Path]:
        """The files that are not as they were kept. Raises `InputError` if one is missing."""
        if any(Path(name).is_absolute() or ".." in Path(name).parts for name in self.files):
            raise InputError(f"{study}: its store names code outside of the folder")
        paths = {Path(study, self.folder, name): digest for name, digest in self.files.items()}
        return [path for path, digest in paths.items() if _sha(content_of(path)) != digest]


def keep_solver(packaged: PackagedSolver, study: PathLike) -> Recipe:
    """Copy its code into a study's folder. Installed packages and data are left where they are."""
    solver, params = packaged.solver, packaged.params
    if packaged.built_in and isinstance(solver, bytes):
        return Recipe(packaged.name, asdict(pickle.loads(solver).params), {})
    if isinstance(solver, bytes) or not _is_json(params):
        content = pickle.dumps(replace(packaged, folder="", search_path=()))
        return _pickled(content, study)
    if solver.startswith(COMMAND_PREFIX):
        scripts = dict.fromkeys(scripts_of(solver.removeprefix(COMMAND_PREFIX)))
        sources = SourceFiles(*map(Path, scripts))
        if len(sources.placed) < len(sources.texts):  # two have one name, so none is moved
            return Recipe(solver, params, {})
        for word in scripts:
            named = rf"""(?<![^\s:=<;|&(])(['"]?){re.escape(word)}\1(?![^\s;|&)])"""
            copy = f"{_HERE}/{shlex.quote(Path(word).name)}"
            solver = re.sub(named, copy.replace("\\", r"\\"), solver)
        return _kept(solver, params, sources, study)
    if packaged.path is None:
        return _kept(solver, params, SourceFiles(split_target(solver)[0]), study)
    target = f"{_HERE}/{packaged.path.name}:{solver}"
    return _kept(target, params, SourceFiles(packaged.path), study)


def keep_rule(rule: Constraint, study: PathLike) -> Recipe:
    """The same for a rule: as source, which any Python reads, if a module has it by its name."""
    if isinstance(rule, Rule) and _is_json(rule.params):
        home = sys.modules.get(rule.code.__module__)
        path, named = getattr(home, "__file__", None), getattr(home, rule.name, None)
        again = replace(named, params=rule.params).sealed() if isinstance(named, Rule) else None
        if home and path and home.__name__ != "__main__" and again and again.digest == rule.digest:
            where = home.__name__ if home.__package__ or is_installed(path) else Path(path)
            target = f"{_HERE}/{where.name}" if isinstance(where, Path) else where
            return _kept(f"{target}:{rule.name}", rule.params, SourceFiles(where), study)
    return _pickled(packed(rule), study)


def kept_solver(label: str, recipe: Recipe, study: PathLike) -> PackagedSolver:
    """A router from its copy. This may run the copy's code."""
    if _PICKLE not in recipe.files:
        return package_solver(recipe.located(study), recipe.params, label)
    packaged: PackagedSolver = pickle.loads(content_of(recipe.located(study)))
    return replace(packaged, label=label, folder=os.getcwd())


def kept_rule(recipe: Recipe, study: PathLike) -> Constraint:
    """A rule from its copy, whose code this runs."""
    if _PICKLE not in recipe.files:
        return RULES.load(recipe.located(study)).with_params(**recipe.params)
    content = content_of(recipe.located(study))
    try:
        rule: Constraint = unpacked(content)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{recipe.located(study)}: cannot be loaded here: {cause}") from None
    return rule


def write_code(recipe: Recipe, files: Mapping[str, bytes], study: PathLike) -> None:
    """Put files into the recipe's folder. Those of a command may be programs."""
    for name, content in files.items():
        path = Path(study, recipe.folder, name)
        if not path.is_file() or content_of(path) != content:
            write_output(path, content, "comparison")
        if recipe.target.startswith(COMMAND_PREFIX):
            with writing(path):
                path.chmod(path.stat().st_mode | 0o100)


def content_of(path: PathLike) -> bytes:
    """That of a kept file, which may be empty."""
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _kept(target: str, params: Mapping[str, Any], sources: SourceFiles, study: PathLike) -> Recipe:
    others = sorted(sources.installed.difference(package_versions()))
    owners = _owners() if others else {}
    versions = versions_of(name for module in others for name in owners.get(module, ()))
    digests = {name: _sha(text) for name, text in sources.placed.items()}
    write_code(recipe := Recipe(target, dict(params), digests, versions), sources.placed, study)
    return recipe


def _pickled(content: bytes, study: PathLike) -> Recipe:
    recipe = Recipe(f"{_HERE}/{_PICKLE}", {}, {_PICKLE: _sha(content)})
    write_code(recipe, {_PICKLE: content}, study)
    return recipe


def _sha(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _is_json(params: Mapping[str, Any]) -> bool:
    """Whether they come back from JSON as they are."""
    try:
        return repr(json.loads(json.dumps(dict(params)))) == repr(dict(params))
    except (TypeError, ValueError):
        return False
