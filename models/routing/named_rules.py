"""From what users give as rules, objects or names, to the objects."""

from collections.abc import Iterable
from types import ModuleType
from typing import Any

from maintroute.models.checks import InputError, shown
from maintroute.models.loader import Loader, literal_values, split_params
from maintroute.models.routing.constraints import Constraint
from maintroute.models.routing.own_rules import Rule

Rules = str | Constraint | Iterable[str | Constraint]

_AS_IN_PYTHON = {"True": True, "False": False, "None": None}  # as text, each would be true


def _as_rule(found: Any, _: ModuleType | None = None) -> Rule:
    if isinstance(found, Rule):
        return found
    raise InputError(
        f"{getattr(found, '__name__', shown(found))} is no rule",
        remedy="put @trip_rule, @fleet_rule, @trip_cost or @fleet_cost above its function",
    )


RULES = Loader("rule", {}, _as_rule, entry_point_group="maintroute.rules", function="rule")


def get_rules(rules: Rules) -> tuple[Constraint, ...]:
    """A name is ``file.py:stops``, ``module:stops`` or an entry point, then any ``[most=4]``."""
    listed = rules if isinstance(rules, Iterable) and not isinstance(rules, str) else [rules]
    return tuple(rule if isinstance(rule, Constraint) else _named(rule) for rule in listed)


def _named(given: object) -> Rule:
    if not isinstance(given, str):
        return _as_rule(given)
    name, texts = split_params(given, RULES.noun)
    if name.isidentifier() and name not in RULES.installed():
        raise InputError(
            f"no installed package has a rule {name!r}",
            remedy=f"name its file too, as in rules.py:{name}",
        )
    words = {key: _AS_IN_PYTHON[text] for key, text in texts.items() if text in _AS_IN_PYTHON}
    return RULES.load(name).with_params(**literal_values(texts) | words)
