"""Compiled kernels: made on their first call, and cached where a cache can be written."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from enum import EnumType
from functools import cache, wraps
from hashlib import sha256
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np

from maintroute.solvers.shared import linking

Function = TypeVar("Function", bound=Callable[..., Any])

_OURS = "maintroute."
_STAMPS: dict[object, str] = {}


def kernel(function: Function) -> Function:
    """Compile ``function`` with numba on its first call, and again after a relevant edit.

    Arguments are passed by position.
    """
    return _compiled(function)


def lean_kernel(function: Function) -> Function:
    """A `kernel` that cannot make arrays, and so counts no references to those it is passed.

    That counting is a third of the time of a search made of many small calls.
    """
    return _compiled(function, _nrt=False)


def inline_kernel(function: Function) -> Function:
    """A `lean_kernel` that is built into each of its callers."""
    return _compiled(function, _nrt=False, forceinline=True)


def _compiled(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy"}

    @cache
    def entry() -> Any:
        compiled = numba.njit(no_cfunc_wrapper=True, **options)(function)
        if call in _STAMPS:
            with suppress(RuntimeError):  # no cache folder is writable
                compiled._cache = linking.StampedCache(function, _STAMPS[call])
        return compiled

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return entry()(*arguments)

    with suppress(OSError):  # it has no file
        _STAMPS[call] = _stamp(function.__module__, function.__code__.co_filename)
    linking.allow_in_kernels(call, function, options)
    return cast(Function, call)


def _stamp(module: str, path: str) -> str:
    return _module_stamp(module, path, os.stat(path).st_mtime_ns)


@cache
def _module_stamp(module: str, path: str, _modified: int) -> str:
    """A hash of all that numba may build into a module's kernels, taken at the first of them.

    That is its own text, and the values of what it has imported. An edit elsewhere that leaves
    those alone compiles nothing.
    """
    members = vars(sys.modules[module]).items()
    frozen = [_frozen(value) for name, value in members if name[:2] != "__"]
    return sha256(ascii([_text(path), _text(linking.__file__), frozen]).encode()).hexdigest()


def _text(path: str) -> str:
    return sha256(Path(path).read_bytes()).hexdigest()


def _frozen(value: Any) -> object:
    """What numba takes from a global variable when it compiles."""
    if isinstance(value, FunctionType) and value in _STAMPS:
        return _STAMPS[value]
    if isinstance(value, ModuleType):
        ours = value.__name__.startswith(_OURS) and value.__file__
        return ours and _stamp(value.__name__, ours)
    if callable(value) and not isinstance(value, type):  # an intrinsic, or a decorator from here
        home = getattr(value, "__module__", None) or ""
        return home.startswith(_OURS) and _text(sys.modules[home].__file__ or "")
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, tuple | EnumType):
        return [*map(_frozen, value)]
    if isinstance(value, type):
        return getattr(value, "_fields", None)
    return value if isinstance(value, int | float | str | np.generic | np.dtype) else None
