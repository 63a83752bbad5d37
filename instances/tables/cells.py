"""Cells and their grids, as every format gives them, and numbers as people type them."""

import gc
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from maintroute.models.checks import InputError
from maintroute.models.messages import Message, Setting

MAX_TABLE_BYTES = 100 * 2**20
MAX_UNPACKED_BYTES = 250 * 2**20
_MAX_ROWS = 500_000
_MAX_CELLS = 10_000_000

Cell = Any  # stripped text, a number or a date; an empty cell is ""
Row = list[Cell]

_NUMBER = re.compile(
    r"([-+]?(?:\d[\d.,' ]{0,80}\d|\d)[.]?|[-+]?[.,]\d{1,80})([eE][-+]?\d{1,4})? ?"
    r"(\D{1,20}3?|)"
)
_DURATION = re.compile(r"(\d{1,2}):([0-5]\d)(?::([0-5]\d))?")
_CURRENCY = re.compile(r"\A(NT\$?|\$|TWD|NTD|EUR|USD|GBP|CHF|JPY) ?(.+)")
_SIGNS = str.maketrans({"€": "EUR", "£": "GBP", "¥": "JPY"})
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_BARE = {mark: re.compile(f"[-0-9 {mark}]*") for mark in ".,"}
_WRITTEN = {
    ".": re.compile(r"[-+]?(?:\d*|[1-9]\d{0,2}(?:[,' ]\d{3})+)(?:\.\d*)?"),
    ",": re.compile(r"[-+]?(?:\d*|[1-9]\d{0,2}(?:[.' ]\d{3})+)(?:,\d*)?"),
}
_BLANKS = frozenset({"", "-", "--", "\u2013", "\u2014", "na", "n/a", "null", "none"})


@dataclass(frozen=True)
class Grid:
    """The rows of a text file, of a sheet or of a list in a JSON feed, less the empty ones."""

    rows: list[Row]
    numbers: list[int]  # what the user's editor calls each row
    name: str = ""  # of the sheet or of the list
    unit: str = "row"  # what messages call a row
    separator: str = ""  # what stood between the cells of a text file


def check_extent(rows: int, columns: int = 1) -> None:
    """Refuse a table beyond the limits, before it is built."""
    if rows > _MAX_ROWS:
        raise InputError(f"it has more than the limit of {_MAX_ROWS:,} rows")
    if rows * columns > _MAX_CELLS:
        raise InputError(
            f"{rows:,} rows of {columns:,} columns are more than the limit of {_MAX_CELLS:,} cells"
        )


@contextmanager
def collector_paused() -> Iterator[None]:
    """Rows hold no cycles, yet Python's search for them takes a third of a large table's time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def is_filled(row: Row) -> bool:
    """Whether any cell holds something. A zero does."""
    return row.count("") < len(row)


def as_text(cell: Cell) -> str:
    """A cell as its user sees it: a spreadsheet stores 7 as 7.0."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def key(cell: Cell) -> str:
    """A name without case, spaces, punctuation or full-width forms."""
    text = unicodedata.normalize("NFKC", as_text(cell)).casefold()
    return "".join(character for character in text if character.isalnum() or character in "%$")


class UnclearMark(ValueError):
    """A number such as 12,500 that may be twelve and a half or twelve thousand five hundred."""

    def refusal(self, place: str) -> InputError:
        """The error for a table that has it at this place."""
        marks = Setting("decimal", "point"), Setting("decimal", "comma")
        remedy = Message("name the decimal mark with %s or %s", *marks)
        return InputError(f"{place}, the mark may part decimals or thousands", remedy=remedy)


def is_blank(cell: Cell) -> bool:
    """Whether a cell is empty, or says that there is no value."""
    return type(cell) is str and len(cell) < 5 and cell.lower() in _BLANKS


def is_figure(cell: Cell) -> bool:
    """Whether a cell is an amount: a number that is not negative, perhaps with a unit."""
    text = plain_text(as_text(cell))
    return not text.startswith("-") and bool(_NUMBER.fullmatch(text))


def unit_after(cell: Cell) -> str:
    """The unit that follows the number in a cell, if any."""
    found = type(cell) is str and _NUMBER.fullmatch(plain_text(cell))
    return key(found[3]) if found else ""


def plain_text(cell: str) -> str:
    """Text with full-width digits, no-break spaces and typographic signs made plain."""
    if cell.isascii():
        return cell
    return unicodedata.normalize("NFKC", cell).replace("\u2212", "-").replace("\u2019", "'")


def decimal_marks(cells: Iterable[Cell], *, grouped: bool = True) -> set[str]:
    """The decimal marks that these cells prove. Degrees are never ``grouped`` in thousands."""
    marks = set()
    for cell in cells:
        if type(cell) is str and (found := _NUMBER.fullmatch(plain_text(cell))):
            fitting = _fitting_marks(found[1])
            if len(fitting) == 1:
                marks.add(fitting[0])
            elif (found[2] or not grouped) and _EITHER_WAY.fullmatch(found[1]):
                marks.add(found[1][-4])
    return marks


def _fitting_marks(digits: str) -> list[str]:
    return [mark for mark, form in _WRITTEN.items() if form.fullmatch(digits)]


def plain_numbers(cells: list[Cell], mark: str | None) -> list[float] | None:
    """The values of a column that holds bare numbers alone, as most do, at one go."""
    kinds = set(map(type, cells))
    with suppress(ValueError, OverflowError):
        if kinds == {str} and mark is not None:
            text = " ".join(cells)
            if _BARE[mark].fullmatch(text) and text.count(" ") == len(cells) - 1:
                cells, kinds = text.replace(",", ".").split(" "), set()
        if kinds <= {int, float} and math.isfinite(sum(values := list(map(float, cells)))):
            return values
    return None


def parse_number(
    cell: Cell, mark: str | None, units: Mapping[str, float], factor: float = 1.0
) -> float:
    """The value of a cell, times the factor of its own unit or else ``factor``.

    ``mark`` settles a number that reads both ways: without one, that raises `UnclearMark`.
    Anything but a finite number raises `ValueError`.
    """
    if "h" in units and isinstance(cell, timedelta):
        return cell.total_seconds() * units["h"] / 3600
    if "h" in units and (clock := _DURATION.fullmatch(str(cell))):
        return units["h"] * sum(int(part or 0) / 60**k for k, part in enumerate(clock.groups()))
    if type(cell) is not str:
        value = float(cell) if type(cell) in (int, float) and abs(cell) < 1e300 else math.nan
    elif found := _NUMBER.fullmatch(_CURRENCY.sub(r"\2 \1", plain_text(cell).translate(_SIGNS))):
        digits, exponent, unit = found.groups()
        if unit and key(unit) not in units:
            raise ValueError(cell)
        factor = units[key(unit)] if unit else factor
        if exponent and _EITHER_WAY.fullmatch(digits):
            mark = digits[-4]
        value = float(_with_point(digits, mark) + (exponent or ""))
    else:
        raise ValueError(cell)
    if not math.isfinite(value):
        raise ValueError(cell)
    # 85% is 0.85, where 85 * 0.01 is not.
    return value / 100 if factor == 0.01 else value * factor


def _with_point(digits: str, mark: str | None) -> str:
    if not _EITHER_WAY.fullmatch(digits):
        mark = next(iter(_fitting_marks(digits)), None)
        if mark is None:
            raise ValueError(digits)
    elif mark is None:
        raise UnclearMark(digits)
    return re.sub(rf"[^-+\d{mark}]", "", digits).replace(",", ".")
