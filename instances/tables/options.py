"""The settings that settle what a table leaves open."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated

from maintroute.instances.tables.cells import Cell, as_text, key, plain_text
from maintroute.instances.tables.fields import FIELD_NAMES
from maintroute.models.checks import InputError, invalid, located, shown, unknown
from maintroute.models.fields import Flag, FormField, OneOf, Panel, declared, documented
from maintroute.models.messages import Setting

DATE_ORDERS = ("dmy", "mdy", "ymd", "minguo")

_SPELLINGS = {
    "simple_pm": "simplepm simple pmsimple spm simplemaintenance simplepreventivemaintenance "
    "cleaned clean cleaning 簡易保養 簡單保養 簡易維護 簡單預防維護 简单保养 清潔 清洁",
    "complex_pm": "complexpm complex pmcomplex cpm complexmaintenance complexpreventivemaintenance "
    "複雜保養 複雜維護 複雜預防維護 复杂保养",
    "cm": "cm corrective correctivemaintenance repair repaired replace replaced replacement "
    "維修 修理 故障維修 矯正維護 维修 更換 更换",
    "failed": "failed failure dead broken 故障",
    "not done": "notdone skipped notvisited 未完成 未執行",
    "no access": "noaccess 無法進入 无法进入",
    "missed": "missed",
    "note": "note remark comment 備註 备注",
}
_MEANINGS = {word: name for name, words in _SPELLINGS.items() for word in words.split()}
_flag = partial(Flag, panel=Panel.TABLES)


@documented
@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """How to read tables. An ordinary file needs none of these; a message names the one needed.

    Whatever is left out is worked out from the file.
    """

    columns: Annotated[
        Mapping[str, str],
        _flag("FIELD=NAME", "A field's column, by name or number. May be repeated.", name="column"),
        FormField("Columns", "Such as lat=gps_y, lon=gps_x", name="column", wide=True),
    ] = field(default_factory=dict)
    """For a field such as ``lat``, the name of its column or its number from 1. An empty name
    leaves the field unread."""
    sheets: Annotated[
        Sequence[str],
        _flag("NAME", "A sheet, JSON list or KML layer. May be repeated.", name="sheet"),
        FormField("Sheet", name="sheet"),
    ] = ()
    """The sheets of a workbook, the lists of a JSON feed, or the layers of a KML file to read."""
    encoding: Annotated[
        str | None, _flag("NAME", "Such as cp950 or gbk."), FormField("Text encoding")
    ] = None
    """The encoding of text that has no byte-order mark and is not UTF-8."""
    dates: Annotated[
        str | None,
        OneOf(DATE_ORDERS),
        _flag("ORDER", "dmy, mdy, ymd or minguo, for dates like 01/02/03."),
        FormField("Order in dates"),
    ] = None
    """``dmy``, ``mdy``, ``ymd`` or ``minguo`` (Taiwan's years), for dates such as 01/02/03."""
    decimal: Annotated[
        str | None,
        OneOf(("point", "comma")),
        _flag("point|comma", "For numbers like 1,250."),
        FormField("Decimal mark"),
    ] = None
    """The decimal mark, ``point`` or ``comma``, for numbers such as 12,500."""
    crs: Annotated[
        str | None,
        _flag("EPSG:N", "The coordinate system of positions in metres."),
        FormField("Coordinate system", "Such as EPSG:3826"),
    ] = None
    """The coordinate system of positions that are not in degrees, such as ``EPSG:3826``."""
    swap_lat_lon: Annotated[
        bool,
        _flag("", "The two columns are the wrong way round."),
        FormField("Swap latitude and longitude"),
    ] = False
    """Whether the latitudes stand in the column of longitudes, and the other way round."""
    repeated_ids: Annotated[
        str | None,
        OneOf(("first", "last", "all")),
        _flag("first|last|all", "Which rows to keep of those with one id."),
        FormField("Repeated ids"),
    ] = None
    """Of rows that share an id and differ, keep the ``first``, the ``last``, or ``all`` (as ``id``,
    ``id~2``, ...). With None, such rows are an error."""
    skip_bad_rows: Annotated[
        bool, _flag("", "Leave out unusable rows, with a notice."), FormField("Skip unusable rows")
    ] = False
    """Leave out rows that cannot be used, with a notice, rather than refuse the file. In a history,
    that includes visits to unknown sites, and visits before a site was deployed."""
    words: Annotated[
        Mapping[str, str],
        _flag(
            "WORD=ACTIVITY",
            "What a word in your log means, as swapped=cm. May be repeated.",
            name="word",
        ),
    ] = field(default_factory=dict)
    """For each word of the user's own in a history, the activity that it means."""

    def __post_init__(self) -> None:
        sheets = (self.sheets,) if isinstance(self.sheets, str) else tuple(self.sheets)
        vars(self).update(sheets=sheets, columns={k: str(v) for k, v in self.columns.items()})
        with located(Setting("words")):
            vars(self)["words"] = checked_words(self.words)
        for name in self.columns:
            if name not in FIELD_NAMES:
                with located(Setting("columns")):
                    raise unknown("field", name, FIELD_NAMES)
        for name, item in declared(TableOptions).items():
            listed, value = item.mark(OneOf), getattr(self, name)
            if listed and value not in (None, *listed.choices):
                fault = f"must be one of {', '.join(listed.choices)}, not {shown(value)}"
                raise invalid(Setting(name), fault)
        if self.encoding is not None:
            try:
                b"text".decode(self.encoding, "replace")
            except (LookupError, ValueError):
                with located(Setting("encoding")):
                    raise InputError(f"unknown encoding {shown(self.encoding)}") from None


def meaning(cell: Cell, own: Mapping[str, str]) -> str | None:
    """The kind of entry that a cell names, if any. The user's ``own`` words come first."""
    mine = {_word(word): name for word, name in own.items()}
    return mine.get(_word(cell)) or _MEANINGS.get(key(cell))


def checked_words(words: Mapping[str, str]) -> dict[str, str]:
    """The user's words, each with the proper name of what it means."""
    checked, seen = {}, dict[str, str]()
    for word, means in words.items():
        if not _word(word):
            raise InputError(f"the word for {shown(means)} is empty")
        with located(shown(word)):
            if (name := _MEANINGS.get(key(means))) is None:
                raise unknown("activity", means, tuple(_SPELLINGS))
            if seen.setdefault(_word(word), name) != name:
                raise InputError(f"it cannot mean both {seen[_word(word)]} and {name}")
        checked[word] = name
    return checked


def _word(cell: Cell) -> str:
    """Case and spacing do not tell words apart. Signs do: ``A+`` is not ``A-``, nor 1.1 11."""
    text = plain_text(as_text(cell)).casefold()
    return re.sub(r"[\s_]+|(?<=[^\W\d])-(?=\w)|(?<=[^\W\d])\.$|\ufe0f", "", text)


def parse_columns(name: str, pairs: Sequence[str]) -> dict[str, str]:
    """The column of each field in the ``FIELD=NAME`` pairs of a flag or a form's field."""
    columns = {}
    for pair in pairs:
        field_name, equals, title = pair.partition("=")
        if not equals:
            raise InputError(f"{name} needs FIELD=NAME such as lat=gps_y, not {pair!r}")
        columns[field_name.strip().lower()] = title.strip()
    return columns
