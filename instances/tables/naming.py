"""A field of a table, and the means to list the names and units that people give its column.

Names are compared without case, spaces or punctuation: ``gpslat`` stands for ``GPS_Lat`` too.
"""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, time
from itertools import product
from typing import get_origin

from maintroute.instances.tables.cells import key
from maintroute.models.fields import Column, declared
from maintroute.models.routing.clock import time_of_day


class Field:
    """One thing to read from a table, with the names in each of ``ranks``, which spaces part."""

    def __init__(
        self,
        name: str,  # what messages and `TableOptions.columns` call it
        *ranks: str,  # one counts only if no column is named from an earlier one
        unit: str = "",  # its own, which is one of `_UNITS`
        with_unit: str = "",  # names that are too vague unless a unit follows them
        holds: type = float,  # `time` is a time of day, and `tuple` a list of names
    ) -> None:
        self.name, self.unit, self.holds = name, unit, holds
        self.units = _UNITS[unit] if unit else {}
        self.ranks = tuple(frozenset(rank.split()) for rank in ranks)
        self.with_unit = frozenset(with_unit.split())


@dataclass(frozen=True)
class Schema:
    """A kind of table. It is recognised by having all the fields of one entry of ``needs``."""

    kind: str
    fields: tuple[Field, ...]
    needs: tuple[tuple[str, ...], ...]


def declared_field(
    owner: type, name: str, best: str = "", *ranks: str, unit: str = "", with_unit: str = ""
) -> Field:
    """The column of a dataclass's field, with any more names than it declares, and its unit."""
    item = declared(owner)[name]
    column = item.mark(Column) or Column()
    own = " ".join(map(key, [name, *column.titles.split()]))
    holds = time if time_of_day in item.marks else get_origin(item.kind) or item.kind
    unit = unit or column.unit
    return Field(name, f"{own} {best}", *ranks, unit=unit, with_unit=with_unit, holds=holds)


def other_fields(owner: type, listed: Iterable[Field]) -> tuple[Field, ...]:
    """The columns of a dataclass's fields that are not ``listed``, if a cell can hold them."""
    known = {"id", *(field.name for field in listed)}
    others = (declared_field(owner, name) for name in declared(owner) if name not in known)
    return tuple(f for f in others if f.holds in (float, int, bool, str, tuple, time, date))


def also_unaccented(words: str) -> str:
    """Headers are often typed without accents."""
    letters = (c for c in unicodedata.normalize("NFD", words) if unicodedata.category(c) != "Mn")
    plain = unicodedata.normalize("NFC", "".join(letters))
    return " ".join(dict.fromkeys(f"{words} {plain}".split())) + " "


def combined(*parts: str) -> str:
    """Every name made of one word from each part. A dash stands for no word."""
    words = product(*(part.split() for part in parts))
    return " ".join("".join(choice).replace("-", "") for choice in words) + " "


def _factors(*groups: tuple[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in groups for name in names.split()}


KM_A_MILE = 1.609344

_IN_METRES = _factors(
    ("m metre metres meter meters 公尺 米", 1),
    ("km kilometres kilometers 公里", 1000),
    ("ft feet", 0.3048),
)
_IN_HOURS = _factors(  # with no days, which "hours/day" and "visit day" are not in
    ("h hr hrs hour hours stunden horas heures 小時 小时 時", 1),
    ("min mins minute minutes minuten minutos 分 分鐘 分钟", 1 / 60),
    ("s sec secs seconds 秒", 1 / 3600),
)
_DAYS_IN_HOURS = _factors(
    ("d day days 天 日", 24),
    ("wk week weeks 週", 168),
    ("month months 月", 730),
    ("y yr yrs year years 年", 8760),
)

# Units convert only within their kind: nothing says how many boxes fill a pallet.
LOAD_KINDS = {
    "weight": _factors(
        ("kg kgs kilo kilos kilogram kilograms 公斤 千克", 1),
        ("t mt ton tons tonne tonnes tonnen metrictons 噸 公噸 吨", 1000),
        ("g gram grams 公克", 0.001),
        ("lb lbs pound pounds", 0.45359237),
    ),
    "volume": _factors(
        ("l litre litres liter liters 公升", 1),
        ("m3 cbm cubicmetres cubicmeters 立方公尺 立方米", 1000),
        ("ft3 cuft cubicfeet", 28.316846592),
    ),
    "pallets": _factors(("pallet pallets paletten 棧板", 1)),
    "boxes": _factors(("box boxes carton cartons 箱", 1)),
    "pieces": _factors(("pcs pieces units items parcels packages stück 件", 1)),
}
LOAD_UNITS = {unit: factor for units in LOAD_KINDS.values() for unit, factor in units.items()}

# By the unit of a field or of a `Column`: the names of those it is read in, and their factors.
_UNITS = {
    "m": _IN_METRES,
    "km": {unit: m / 1000 for unit, m in _IN_METRES.items()}
    | _factors(("mi mile miles", KM_A_MILE)),
    "hours": _IN_HOURS,
    "hours of life": _IN_HOURS | _DAYS_IN_HOURS,
    "minutes": {unit: hours * 60 for unit, hours in _IN_HOURS.items()},
    "km/h": _factors(
        ("kmh kph kmhr kmperhour 公里小時", 1), ("mph milesperhour", KM_A_MILE), ("ms mps", 3.6)
    ),
    "km/L": _factors(("kml kmpl kmperlitre kmperliter kmlitre kmliter 公里公升", 1)),
    "g/km": _factors(("gkm gperkm", 1)),
    "share": _factors(("% percent pct", 0.01)),
    "money": _factors(("twd ntd nt nt$ $ 元 eur usd gbp chf jpy 円 cny rmb krw inr aud cad", 1)),
    "load": dict.fromkeys(LOAD_UNITS, 1.0),  # these are converted when both tables are known
}
