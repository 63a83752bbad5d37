"""Telling the rows of data under a header from those of units, totals and comments."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field

from maintroute.instances.formats.tables.fields import FREE_TEXT, LABELS
from maintroute.instances.formats.tables.grid import Grid, Row, as_text, check_extent, is_filled
from maintroute.instances.formats.tables.header import Header, key, match
from maintroute.instances.formats.tables.naming import Schema
from maintroute.models.wording import abridged

_TOTALS = frozenset({"total", "totals", "sum", "grandtotal", "合計", "總計", "总计", "合计"})
_DEGREES = re.compile(r"(?:decimal ?)?deg(?:rees?)?|°[ne]?|度|dd")
_FOOTNOTE = re.compile(r"\*|\D{2,30}[:\uff1a]")  # such as "Source: ..."
_FOOTER_ROWS = 5


@dataclass
class Body:
    """The rows of data, each as wide as the header.

    Attributes
    ----------
    rows, numbers
        The cells, and what the user's editor calls each row.
    units
        The row of units under the header, if there is one.
    overlong
        What is wrong with each row that has more cells than the header.
    notices
        Which rows were not taken as data, and which were short.
    """

    rows: list[Row] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    units: Row = field(default_factory=list)
    overlong: dict[int, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)


def split_body(grid: Grid, header: Header, schema: Schema) -> Body:
    """The data under a header. A row is set aside only if it is plainly something else."""
    body, width, first = Body(), len(header.names), header.first_row
    check_extent(len(grid.rows) - first, width)
    key_column = next(iter(header.candidates.values()))[0].column
    footer = len(grid.rows) - _FOOTER_ROWS
    skipped, short = [], []
    for position in range(first, len(grid.rows)):
        cells, number = grid.rows[position], grid.numbers[position]
        row = cells if len(cells) >= width else cells + [""] * (width - len(cells))
        suspect = position == first or position >= footer or str(row[0])[:1] == "#"
        if grid.unit == "row" and (suspect or row[key_column] == header.names[key_column]):
            what = _other_than_data(row, header, schema, position == first, position >= footer)
            if what:
                skipped.append(f"row {number} ({what})")
                body.units = row if what == "units" else body.units
                continue
        if len(cells) > width and is_filled(cells[width:]):
            cause = f"it has {len(cells)} cells under {width} column names"
            body.overlong[len(body.rows)] = f"{cause}; does a cell hold the separator?"
        elif len(cells) < width and any(header.names[len(cells) :]):
            short.append(f"{grid.unit} {number}")
        body.rows.append(row)
        body.numbers.append(number)
    if skipped:
        body.notices.append(f"not read as {schema.kind}: {abridged(skipped)}")
    if short:
        body.notices.append(f"fewer cells than columns, so the last are empty: {abridged(short)}")
    return body


def _other_than_data(
    row: Row, header: Header, schema: Schema, at_top: bool, at_foot: bool
) -> str | None:
    filled = [as_text(cell) for cell in row if cell != ""]
    cells = {
        item: as_text(row[header.candidates[item.name][0].column])
        for item in schema.fields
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
