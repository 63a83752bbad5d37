"""An amount of one load, or amounts of several by name."""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any, NoReturn

from maintroute.models.checks import InputError, identifier, number
from maintroute.models.messages import notify

UNNAMED = ""  # the name of the load in a batch whose amounts are plain numbers


class Loads(dict[str, float]):
    """Amounts by the name of the load. It never changes, as the site or vehicle does not."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __setitem__(self, *_: object) -> NoReturn:
        raise TypeError("loads cannot be changed; use dataclasses.replace on the site or vehicle")

    def __reduce__(self) -> tuple[Any, ...]:
        return Loads, (dict(self),)


Amount = float | Mapping[str, float]


def amounts(name: str, value: Any, low: float = 0.0) -> Amount:
    """A number, or `Loads`."""
    if not isinstance(value, Mapping):
        return number(name, value, low)
    return Loads(
        (identifier(f"each load of {name}", load), number(f"{name} of {load}", amount, low))
        for load, amount in value.items()
    )


def amount_of(given: Amount | None, load: str, absent: float = 0.0) -> float:
    """The amount of one load."""
    if isinstance(given, Mapping):
        return given.get(load, absent)
    return absent if given is None else given


def load_names(sites: Iterable[Any], vehicles: Iterable[Any]) -> tuple[str, ...]:
    """In the order in which vehicles, and then sites, name them; or `UNNAMED` alone.

    A plain number beside named loads is refused, as it could be any of them.
    """
    given = [("vehicle", v.id, "capacity", v.capacity) for v in vehicles if v.capacity is not None]
    for key in ("demand", "pickup"):
        given += [("site", s.id, key, amount) for s in sites if (amount := getattr(s, key, 0))]
    names = dict.fromkeys(n for *_, amount in given if isinstance(amount, Mapping) for n in amount)
    for owner, name, key, amount in given if names else ():
        if not isinstance(amount, Mapping):
            raise InputError(
                f"{owner} {name!r}: {key} is a plain number, but the loads have names; "
                f'say which it is, as in {{"{next(iter(names))}": {amount:g}}}'
            )
    return tuple(names) or (UNNAMED,)


def check_named_loads(name: str, sites: Iterable[Any], vehicles: Iterable[Any]) -> None:
    """Tell of a load that only sites or only vehicles name, and refuse one that seems misspelt.

    It is for a whole problem as it is loaded: a part of one may well have such a load.
    """
    carried, limited = (
        dict.fromkeys(load for each in given if isinstance(each, Mapping) for load in each)
        for given in (
            [x for s in sites for x in (s.demand, s.pickup)],
            [v.capacity for v in vehicles],
        )
    )
    for own, other, lacking in ((carried, limited, "vehicle"), (limited, carried, "site")):
        for load in (load for load in own if load not in other):
            # Names that are numbered apart are no misspellings of each other.
            digits = re.findall(r"\d+", load)
            known = {n.casefold(): n for n in other if re.findall(r"\d+", n) == digits}
            if near := get_close_matches(load.casefold(), known, n=1, cutoff=0.75):
                raise InputError(
                    f"no {lacking} names the load {load!r}, so it would limit nothing",
                    remedy=f"did you mean {known[near[0]]!r}? If not, name it for a {lacking}",
                )
            notify("%s: no %s names the load %r, so it limits nothing", name, lacking, load)
