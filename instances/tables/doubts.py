"""Columns that were not read, though they may hold a limit. The user has to say what they are."""

import re
from collections.abc import Callable, Collection, Iterator
from datetime import time, timedelta
from functools import partial
from itertools import islice, product
from typing import NamedTuple

from maintroute.instances.tables import fields
from maintroute.instances.tables.cells import Cell, as_text, is_blank, is_figure, plain_text
from maintroute.instances.tables.dates import date_readings
from maintroute.instances.tables.days import skills_in, yes_or_no
from maintroute.instances.tables.header import match, near_miss, unit_in, words_of
from maintroute.instances.tables.naming import Field
from maintroute.instances.tables.table import Table
from maintroute.models.checks import InputError
from maintroute.models.messages import Message, Setting, Text, joined

_SAMPLE = 200
_CLOCK = r"\D{0,8}\d{1,2}(?:[:h時点點]\d\d(?::\d\d)?| ?[ap]m|[.:]?\d{0,2} ?uhr)\D{0,8}"
_SPAN = rf"(?:{_CLOCK}|\d\d?)(?:[-\u2010-\u2015~至]| to | bis ){_CLOCK}"

# A name with one of these words is of a label, a measurement, the past or a part of the machine.
_OF_SOMETHING_ELSE = re.compile(
    r"\b(?:id|code|zip|post(?:al|code)|phone|year|version|index|priority|price|warranty|floor"
    r"|alt|altitude|elev\w*|height|accuracy|rssi|pm\d*|temp\w*|humidity|wind|sampl\w*|interval"
    r"|measur\w*|readings?|observ\w*|timestamp|utc|gmt|local|last|updated?|age|uptime|runtime"
    r"|battery|tank|engine|odometer|mileage|[kc][eu]rb|doors|hp|euro|insurance"
    r"|objectid|[fg]id|unnamed|(?:time)?zone|tz|cluster|firmware|population)\b"
    r"|^(?:time|時間|时间|uhrzeit|hora|heure)$"
)


def is_of_something_else(name: str) -> bool:
    """Whether a column's name shows that it holds no limit."""
    return bool(_OF_SOMETHING_ELSE.search(words_of(name)))


def _is_time(cell: Cell) -> bool:
    return isinstance(cell, time | timedelta) or _fits(_CLOCK, cell)


def is_length(cell: Cell) -> bool:
    """Whether a cell may be a length of time."""
    return is_figure(cell) or _is_time(cell)


def _is_answer(cell: Cell) -> bool:
    return yes_or_no(cell) is not None


def _is_word(cell: Cell) -> bool:
    return not (_is_answer(cell) or is_figure(cell) or date_readings(cell))


def _fits(pattern: str, cell: Cell) -> bool:
    return bool(re.fullmatch(pattern, plain_text(as_text(cell)).casefold()))


_is_span = partial(_fits, _SPAN)


class _Doubt(NamedTuple):
    """A column may be one of ``fields`` if its cells fit, and its name has one of ``words``.

    A misspelling of the field's name counts too. With ``instead``, the column cannot be read as it
    stands, and that is the advice.
    """

    fields: tuple[Field, ...]
    fits: Callable[[Cell], object]
    words: str = "(?!)"
    instead: Text | None = None


class _Unread(NamedTuple):
    """A column that was not read, the fields that its name fits, and some of its values."""

    column: int
    named: set[Field]
    cells: list[Cell]

    def may_be(self, own: tuple[Field, ...], fits: Callable[[Cell], object]) -> bool:
        """Whether half of its values fit these fields, and its name is no other's."""
        fitting = list(filter(fits, self.cells))
        return self.named <= set(own) and 2 * len(fitting) >= len(self.cells) > 0


_NEED = r"skill|qualif|certif|\b(?:requir|need)(?!.*(?:serv|maint|repair|attention|visit))"
_OF_SITES = (
    _Doubt(
        (fields.SERVICE,),
        is_length,
        r"duration|dauer|dur[ée]e|duraci|dwell|\b(?:min(?:ute)?s|minuten|minutos|hours|hrs)\b"
        r"|\bmin$|^service$|(?:servic|stop|work|job|visit|task|load)\w* ?time$|time on"
        "|分鐘|分钟|工時",
    ),
    _Doubt((fields.WINDOW,), _is_span, ""),
    _Doubt((fields.OPENS, fields.CLOSES), _is_time, ""),
    _Doubt((fields.NEEDS,), _is_word, _NEED),
    _Doubt((fields.NEEDS,), _is_answer, _NEED, "name each site's skills in one column, needs"),
    _Doubt((fields.MTBF,), is_figure, "mtbf|mttf|lifetime|lifespan"),
    _Doubt((fields.RADIUS,), is_figure, "radius"),
    _Doubt((fields.RELIABILITY,), is_figure, "reliab"),
    *(_Doubt((f,), is_figure) for f in (fields.VISIT_COST, fields.SKIP_COST, *fields.MORE_OF_SITE)),
    _Doubt((fields.PICKUP,), is_figure, r"^pick ?ups?$|backhaul"),
    _Doubt((fields.LAST_SERVICED,), date_readings),
    _Doubt((fields.RETIRED,), date_readings, r"\b(?:end|clos|retir|remov|decom|shut|stop)"),
    _Doubt((fields.DEPLOYED,), date_readings, r"\b(?:instal|deploy|commission|start|begin|open)"),
)
_OF_FLEET = (
    _Doubt(
        (fields.BREAK,),
        lambda cell: is_length(cell) or _is_span(cell),
        "break|lunch|pause|午休|休息",
        Message("%s gives all crews one", Setting("break_time", "12:00-13:00")),
    ),
    _Doubt((fields.MAX_KM,), is_figure, r"range|reichweite|續航|(?:max|limit).*(?:km|dist|mile)"),
    _Doubt((fields.MAX_STOPS,), is_figure, r"stops|visits|\b(?:jobs|tasks|sites)"),
    _Doubt((fields.COUNT,), is_figure, r"^count$|(?:number of|num|no of) v", "give each a row"),
    _Doubt((fields.SHIFT,), _is_span, ""),
    _Doubt(
        (fields.HOURS,),
        is_figure,
        r"^(?!.*(?:cost|rate|wage|per h|overtime|start|end))"
        r".*(?:hours|hrs|duration|minutes|time\b|shift|stunden|arbeitszeit|horas|heures|小時)",
    ),
    _Doubt((fields.SHIFT_START, fields.SHIFT_END), _is_time, ""),
    _Doubt(
        (fields.SPEED,),
        is_figure,
        r"^(?!top|max).*(?:speed|veloci|vitesse|geschwind|\b[km]ph|km h)",
    ),
    _Doubt((fields.CO2,), is_figure, "co2|emission|碳排"),
    *(
        _Doubt((f,), is_figure)
        for f in (fields.FIXED_COST, fields.KM_COST, fields.WAGE, *fields.MORE_OF_VEHICLE)
    ),
    _Doubt((fields.SKILLS,), _is_word, "skill|qualif|certif"),
    _Doubt((fields.DAYS_OFF,), date_readings, r"\boff\b|leave|absen|unavail|holiday|vacation"),
)
# One column of spans stands for both ends, and the other way round.
_SAME_RULE = (
    (fields.WINDOW, (fields.OPENS, fields.CLOSES)),
    (fields.SHIFT, (fields.SHIFT_START, fields.SHIFT_END)),
)


def ask_about_unread(table: Table, skills: Collection[str] = ()) -> None:
    """Refuse a table that has such a column. ``skills`` are the fleet's, which sites may need."""
    named = _Doubt((fields.NEEDS,), lambda cell: bool(set(skills_in(cell)) & set(skills)), "")
    doubts = _OF_FLEET if table.schema is fields.FLEET else (*_OF_SITES, named)
    unread, waived = _unread(table), set[int]()
    for misspelt, doubt in product((True, False), doubts):
        for column in _doubted(table, unread, doubt, misspelt):
            if any(table.options.columns.get(field.name) == "" for field in doubt.fields):
                waived.add(column)
            if column in waived:
                table.mark_read(column)  # so that no other question is asked of it
                continue
            lacking = [field for field in doubt.fields if not table.has(field)]
            raise question(
                f"{table.label(column)} is not read, and may be",
                lacking,
                table.reference(column),
                doubt.instead or _obstacle(table, lacking[0], table.names[column]),
            )


def question(cause: str, lacking: list[Field], column: str, instead: Text | None) -> InputError:
    """The error for a column that may be one of some fields, with the ways to say which."""
    reading = joined(" or ", (Setting("columns", {field.name: column}) for field in lacking))
    return InputError(
        f"{cause} {' or '.join(field.name for field in lacking)}",
        field="columns",
        remedy=Message(
            "%s; %s goes on without it",
            instead or Message("%s reads it", reading),
            Setting("columns", {lacking[0].name: ""}),
        ),
    )


def unread_figures(table: Table, field: Field) -> list[str]:
    """The columns of figures that were not read, and that nothing shows to be no such field."""
    unread = [] if field.name in table.options.columns else _unread(table)
    return [table.reference(each.column) for each in unread if each.may_be((field,), is_figure)]


def _obstacle(table: Table, field: Field, name: str) -> str | None:
    if field.name not in (each.name for each in table.schema.fields):
        return "no route can be held to that"
    if set(field.units.values()) - {1} and re.search(r"[(\[]", name) and not unit_in(field, name):
        return f"its unit is not known, so convert it and name it {field.name}"
    return None


def _doubted(table: Table, unread: list[_Unread], doubt: _Doubt, misspelt: bool) -> Iterator[int]:
    first = doubt.fields[0]
    settled = [table.has(field) for field in doubt.fields]
    if all(settled) or first not in (*table.schema.fields, *fields.NO_RULES):
        return
    for span, ends in _SAME_RULE:
        if (first is span and all(map(table.has, ends))) or (first in ends and table.has(span)):
            return
    for each in unread:
        name = table.names[each.column]
        named = near_miss(first, name) if misspelt else re.search(doubt.words, words_of(name))
        if named and each.may_be(doubt.fields, doubt.fits):
            yield each.column


def _unread(table: Table) -> list[_Unread]:
    of_fleet = table.schema is fields.FLEET
    known = (*fields.FLEET.fields, *fields.NO_RULES) if of_fleet else fields.ANY_SITES.fields
    # A field that gave its column up, as the cells were something else, has no claim to the name.
    free = {f for f in table.schema.fields if not (table.has(f) or f.name in table.options.columns)}
    found = []
    for column in table.unread():
        name = table.names[column]
        if (name or column) and not is_of_something_else(name):  # no pandas index
            filled = (cell for cell in dict.fromkeys(table.column(column)) if not is_blank(cell))
            named = {field for field in known if match(field, name)}
            found.append(_Unread(column, named - free, list(islice(filled, _SAMPLE))))
    return found
