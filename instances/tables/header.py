"""Finding the header, the column of each field, and the rows of units, totals and comments."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

from maintroute.instances.tables.cells import Cell, Grid, Row, as_text, key
from maintroute.instances.tables.fields import FREE_TEXT, LABELS
from maintroute.instances.tables.naming import Field, Schema
from maintroute.models.messages import Message, Setting, abridged

HEADER_ROWS = 50  # the header is looked for this far down

_BRACKETED = re.compile(r"(.*?)[(\[]([^()\[\]]*)[)\]]\W*")
_FIRST_WORD = re.compile(r"[^\W_]+[ _-]")
_IN_SECONDS = re.compile(r"(?:[^A-Za-z][sS]|[a-z]S)\W*$")  # "visits" is no visit in seconds
_LONGEST_NAME = 120
_NESTED = 100  # "owner.id" ranks below every name at the top of a record

_TOTALS = frozenset({"total", "totals", "sum", "grandtotal", "合計", "總計", "总计", "合计"})
_DEGREES = re.compile(r"(?:decimal ?)?deg(?:rees?)?|°[ne]?|度|dd")
_FOOTNOTE = re.compile(r"\*|\D{2,30}[:\uff1a]")  # such as "Source: ..."


class Candidate(NamedTuple):
    """A column that may hold a field. The lowest rank wins; ``factor`` converts its unit."""

    rank: int
    column: int
    factor: float


class Header:
    """A row as the names of a schema's columns, of which the user has ``given`` some."""

    def __init__(self, row: Row, first_row: int, schema: Schema, given: Mapping[str, str]) -> None:
        self.names, self.first_row = list(map(as_text, row)), first_row  # where the data starts
        self.schema, self.given = schema, given
        self.candidates = candidates(self.names, schema, given)
        self.lacking = [[n for n in need if n not in self.candidates] for need in schema.needs]
        self.fits = not all(self.lacking)

    def explain_missing(self) -> Message:
        """Which columns are not there, and how to name them."""
        need = max(self.schema.needs, key=lambda names: len(self.candidates.keys() & names))
        missing = [name for name in need if name not in self.candidates]
        if any(map(_is_value, self.names)):
            return Message(
                "no row names the columns; add a header, or number them from 1 with %s",
                Setting("columns", dict.fromkeys(missing, "NUMBER")),
            )
        template = "no column is recognised as %s (the columns are %s); use %s"
        naming = Setting("columns", dict.fromkeys(missing, "NAME"))
        unnamed = Message(template, " or ".join(missing), self._listed(), naming)
        return self.absent_column(missing) or unnamed

    def absent_column(self, names: Iterable[str]) -> Message | None:
        """That the column which was given for one of these fields is not there, if that is so."""
        for name in names:
            if self.given.get(name) and name not in self.candidates:
                template = "there is no column %r for %s %s (the columns are %s)"
                return Message(template, self.given[name], Setting("columns"), name, self._listed())
        return None

    def _listed(self) -> str:
        return abridged((repr(name[:40]) for name in self.names if name), 15)


def words_of(name: str) -> str:
    """The words of a name in lower case, parted by spaces."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name[:_LONGEST_NAME]))
    return " ".join(re.findall(r"[^\W_]+|%", text.casefold()))


@lru_cache(maxsize=2**14)
def match(field: Field, name: str) -> tuple[int, float] | None:
    """The rank of a column's name for a field and the factor of its unit, if it is one at all."""
    if len(name) > _LONGEST_NAME:
        return None
    if found := _match_with_unit(field, name):
        return found
    if bracketed := _BRACKETED.fullmatch(unicodedata.normalize("NFKC", name)):
        outside, inside = (_match_with_unit(field, part) for part in bracketed.groups())
        # Words in brackets are a remark or a translation, but may be a unit where units matter.
        # A load may be in any unit of the user's own.
        if outside and (inside or field.unit in ("load", "")):
            return inside if inside and inside[1] != 1 else outside
        if inside and not bracketed[1].isascii():
            return inside
    if "." in name and (found := match(field, name.rpartition(".")[2])):
        return found[0] + _NESTED, found[1]
    if not name.isascii():  # a name in two languages, such as "緯度 Latitude"
        halves = re.sub(r"[^ -~]", "", name), re.sub(r"[ -~]", "", name)
        latin, other = (_match_with_unit(field, half) for half in halves)
        if latin and other:
            return latin
    return None


def _match_with_unit(field: Field, text: str) -> tuple[int, float] | None:
    name = key(text)
    readings = [(name, 1.0)]
    for unit, factor in field.units.items():
        if name.endswith(unit) and (unit != "s" or _IN_SECONDS.search(text)):
            stem = name.removesuffix(unit)
            readings += [(stem, factor), (stem.removesuffix("in"), factor)]
    for rank, names in enumerate(field.ranks):
        for stem, factor in readings:
            if stem in names or (stem != name and stem in field.with_unit):
                return rank, factor
    return None


def candidates(row: Row, schema: Schema, given: Mapping[str, str]) -> dict[str, list[Candidate]]:
    """The columns that may hold each field, best first, if ``row`` is the header."""
    names = [as_text(cell) for cell in row]
    found: dict[str, list[Candidate]] = {}
    for field in schema.fields:
        if (index := column_named(names, given.get(field.name, ""))) is not None:
            factor = field.units.get(unit_in(field, names[index]), 1.0)
            found[field.name] = [Candidate(0, index, factor)]
    taken = {columns[0].column for columns in found.values()}
    paths = _nested(names) if schema.kind == "sites" else names
    for field in schema.fields:
        if field.name not in given:
            matches = ((i, match(field, name)) for i, name in enumerate(paths) if i not in taken)
            if columns := sorted(Candidate(m[0], i, m[1]) for i, m in matches if m):
                found[field.name] = columns
    return found


def _nested(names: list[str]) -> list[str]:
    """A word that starts most names says only whose they are: ``buoy_lat`` is ``buoy.lat``."""
    starts = Counter(found[0] for name in names if (found := _FIRST_WORD.match(name)))
    for word, count in starts.most_common(1):
        if count > 2 and 2 * count > len(names):
            return [re.sub(f"^{word}", f"{word[:-1]}.", name) for name in names]
    return names


def column_named(names: list[str], wanted: str) -> int | None:
    """The position of the column with that name, or with that number from 1."""
    if not wanted:
        return None
    if wanted in names:
        return names.index(wanted)
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    keys = [key(name) for name in names]
    return keys.index(key(wanted)) if key(wanted) and key(wanted) in keys else None


def unit_in(field: Field, name: str) -> str:
    """The last of the field's units that a column's name has, if any."""
    words, whole = words_of(name).split(), key(name)
    for end in range(len(words), 0, -1):
        for start in range(max(end - 3, 0), end):  # "km per hour"
            unit = "".join(words[start:end])
            if unit in field.units and (len(unit) > 1 or end == len(words)):
                return unit
    stems = {stem: unit for unit in field.units if (stem := whole.removesuffix(unit)) != whole}
    known = (field.with_unit, *field.ranks)
    fitting = (unit for stem, unit in stems.items() if any(stem in names for names in known))
    return next((unit for unit in fitting if unit != "s"), "")


def find_header(grid: Grid, schema: Schema, given: Mapping[str, str]) -> Header:
    """The first row that names all that is needed, or else the row that comes nearest."""
    headers: list[Header] = []
    numbered = {name for name, column in given.items() if column.isdecimal()}
    for position, row in enumerate(grid.rows[: HEADER_ROWS if grid.unit == "row" else 1]):
        header = Header(row, position + 1, schema, given)
        by_number = numbered.intersection(header.candidates)
        if any(map(by_number.issuperset, schema.needs)) and any(map(_is_value, row)):  # no header
            return Header([f"column {i + 1}" for i in range(len(row))], position, schema, given)
        # A lesser need does not end the search: "Position" may stand above "lat" and "lon".
        if not header.lacking[0]:
            return _with_row_above(header, headers[-1]) if headers else header
        headers.append(header)
    return max(headers, key=_promise, default=Header([], 0, schema, given))


def _promise(header: Header) -> tuple[bool, int, bool]:
    words = sum(not _is_value(name) for name in header.names if name)
    return header.fits, len(header.candidates), words > 1


def _with_row_above(header: Header, above: Header) -> Header:
    """A name that is merged over two rows of a header stands in the upper one."""
    upper = {c.column: above.names[c.column] for each in above.candidates.values() for c in each}
    names = [name or upper.get(column, "") for column, name in enumerate(header.names)]
    return Header(names, header.first_row, header.schema, header.given)


def _is_value(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(re.fullmatch(r"[-+]?\d[\d.,/: -]*", cell))


def near_miss(field: Field, name: str) -> bool:
    """Whether a name looks like a misspelling of a field, or like the field in an unknown unit."""
    stem = key(re.sub(r"[(\[].*", "", name[:_LONGEST_NAME]))
    known = {key(field.name), *field.ranks[0]}
    return len(stem) > 3 and bool(get_close_matches(stem, known, n=1, cutoff=0.85))


def other_than_data(row: Row, header: Header, at_top: bool, at_foot: bool) -> str | None:
    """What a row under the header is, if it is plainly something else than data."""
    filled = [as_text(cell) for cell in row if cell != ""]
    cells = {
        item: as_text(row[header.candidates[item.name][0].column])
        for item in header.schema.fields
        if item.name in header.candidates and item.name not in FREE_TEXT
    }
    if at_foot and key(filled[0]) in _TOTALS:
        return "totals"
    if sum(bool(match(item, cell)) for item, cell in cells.items()) > 1:
        return "column names"
    if len(filled) == 1 and len(header.names) > 1 and at_foot and _FOOTNOTE.match(filled[0]):
        return "a note"
    values = {item: cell for item, cell in cells.items() if item.name not in LABELS}
    if any(re.match(r"[-+]?\d", cell) for cell in values.values()):
        return None
    if re.match(r"#(?: |#|$)", filled[0]) or (filled[0][0] == "#" and len(filled) == 1 and values):
        return "a comment"
    if at_top and (
        set(cells.values()) - {""} == {"-"}
        or any(_is_unit(cell, item.units) for item, cell in values.items())
    ):
        return "units"
    return None


def _is_unit(cell: str, units: Collection[str]) -> bool:
    bracketed = re.fullmatch(r"[(\[].*[)\]]", cell)
    return bool(bracketed or _DEGREES.fullmatch(cell.lower())) or key(cell) in units
