"""An amount of one load, or amounts of several by name."""

from collections.abc import Iterable, Mapping
from typing import Any, NoReturn

from maintroute.models.checks import InputError, identifier, number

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
