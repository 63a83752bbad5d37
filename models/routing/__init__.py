"""Routing one batch: its sites, vehicles and rules, the evaluator, and a result."""

import pkgutil
from importlib import import_module

from maintroute.models.routing import rules

# Every rule is defined before any batch can be made. Tables show them in this order.
for _name in ("core", *(module.name for module in pkgutil.iter_modules(rules.__path__))):
    import_module(f"{rules.__name__}.{_name}")
