"""A field of a table, and the means to list the names and units that people give its column.

Names are compared without case, spaces or punctuation: ``gpslat`` stands for ``GPS_Lat`` too.
"""

import unicodedata
from collections.abc import Iterable, Mapping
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
        units: Mapping[str, float] | None = None,  # the factor from each to the field's own
        with_unit: str = "",  # names that are too vague unless a unit follows them
        holds: type = float,  # `time` is a time of day, and `tuple` a list of names
    ) -> None:
        self.name, self.units, self.holds = name, units or {}, holds
        self.ranks = tuple(frozenset(rank.split()) for rank in ranks)
        self.with_unit = frozenset(with_unit.split())


@dataclass(frozen=True)
class Schema:
    """A kind of table. It is recognised by having all the fields of one entry of ``needs``."""

    kind: str
    fields: tuple[Field, ...]
    needs: tuple[tuple[str, ...], ...]


def declared_field(
    owner: type, name: str, best: str = "", *ranks: str, units: Mapping[str, float] | None = None
) -> Field:
    """The column of a dataclass's field, with any more names and units than it declares."""
    item = declared(owner)[name]
    titles, unit = item.mark(Column) or Column()
    own = " ".join(map(key, [name, *titles.split()]))
    holds = time if time_of_day in item.marks else get_origin(item.kind) or item.kind
    return Field(name, f"{own} {best}", *ranks, units=units or _UNITS.get(unit), holds=holds)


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


def unit_factors(*groups: tuple[str, float]) -> dict[str, float]:
    """The factor of each name in these groups of names."""
    return {name: factor for names, factor in groups for name in names.split()}


KM_A_MILE = 1.609344

IN_METRES = unit_factors(
    ("m metre metres meter meters 公尺 米", 1),
    ("km kilometres kilometers 公里", 1000),
    ("ft feet", 0.3048),
)
IN_KM = {unit: factor / 1000 for unit, factor in IN_METRES.items()} | unit_factors(
    ("mi miles", KM_A_MILE)
)
IN_DAILY_HOURS = unit_factors(  # with no days, which "hours/day" and "visit day" are not in
    ("h hr hrs hour hours stunden horas heures 小時 小时 時", 1),
    ("min mins minute minutes minuten minutos 分 分鐘 分钟", 1 / 60),
    ("s sec secs seconds 秒", 1 / 3600),
)
IN_HOURS = IN_DAILY_HOURS | unit_factors(
    ("d day days 天 日", 24),
    ("wk week weeks 週", 168),
    ("month months 月", 730),
    ("y yr yrs year years 年", 8760),
)
IN_MINUTES = {unit: factor * 60 for unit, factor in IN_DAILY_HOURS.items()}
IN_SPEED = unit_factors(
    ("kmh kph kmhr kmperhour 公里小時", 1), ("mph milesperhour", KM_A_MILE), ("ms mps", 3.6)
)
IN_SHARE = unit_factors(("% percent pct", 0.01))
IN_MONEY = unit_factors(("twd ntd nt nt$ $ 元 eur usd gbp chf jpy 円 cny rmb krw inr aud cad", 1))
_UNITS = {  # by the unit that a `Column` declares
    "km": IN_KM,
    "m": IN_METRES,
    "hours": IN_DAILY_HOURS,
    "minutes": IN_MINUTES,
    "km/h": IN_SPEED,
    "share": IN_SHARE,
    "money": IN_MONEY,
}

# Units convert only within their kind: nothing says how many boxes fill a pallet.
LOAD_KINDS = {
    "weight": unit_factors(
        ("kg kgs kilo kilos kilogram kilograms 公斤 千克", 1),
        ("t mt ton tons tonne tonnes tonnen metrictons 噸 公噸 吨", 1000),
        ("g gram grams 公克", 0.001),
        ("lb lbs pound pounds", 0.45359237),
    ),
    "volume": unit_factors(
        ("l litre litres liter liters 公升", 1),
        ("m3 cbm cubicmetres cubicmeters 立方公尺 立方米", 1000),
        ("ft3 cuft cubicfeet", 28.316846592),
    ),
    "pallets": unit_factors(("pallet pallets paletten 棧板", 1)),
    "boxes": unit_factors(("box boxes carton cartons 箱", 1)),
    "pieces": unit_factors(("pcs pieces units items parcels packages stück 件", 1)),
}
LOAD_UNITS = {unit: factor for units in LOAD_KINDS.values() for unit, factor in units.items()}
IN_ANY_LOAD = dict.fromkeys(LOAD_UNITS, 1.0)  # these are converted when both tables are known
