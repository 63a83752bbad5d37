"""Public names that load when they are first used.

A package lists its names as imports under ``if TYPE_CHECKING:``, where editors, type checkers and
the manual find them. Python reads the same list here, so a comparison never loads the planner.
"""

import ast
import inspect
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any


def on_first_use(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """The package's ``__getattr__`` and ``__dir__``."""
    module = sys.modules[package]

    def load(name: str) -> Any:
        if name in module.__all__:
            for node in ast.walk(ast.parse(inspect.getsource(module))):
                if isinstance(node, ast.ImportFrom) and any(a.name == name for a in node.names):
                    setattr(module, name, getattr(import_module(str(node.module)), name))
                    return getattr(module, name)
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return load, lambda: sorted({*vars(module), *module.__all__})
