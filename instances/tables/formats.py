"""From a file's bytes to grids, by content and never by its name; and CSV and its kin."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

from maintroute.instances.files import CODE_PAGES, WrongKindOfFile, decode_as, encoding_of
from maintroute.instances.tables.cells import MAX_TABLE_BYTES, Grid, Row, check_extent, is_filled
from maintroute.instances.tables.feeds import feed_grids, looks_like_json, parse_feed
from maintroute.instances.tables.header import candidates
from maintroute.instances.tables.kml import (
    declared_encoding,
    kml_grid,
    kml_in_archive,
    looks_like_kml,
)
from maintroute.instances.tables.naming import Schema
from maintroute.instances.tables.options import TableOptions
from maintroute.instances.tables.workbook import workbook_grids
from maintroute.models.checks import InputError, shown
from maintroute.models.messages import Message, Setting, Text

_READABLE = "CSV, TSV, xlsx, GeoJSON, JSON, KML and KMZ are read"
_STRAY_ZEROS = 3  # a text file has no more zero bytes than this near its start
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password; save it as plain .xlsx",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF": f"a PDF; {_READABLE}",
}

_SEPARATORS = ",;\t|\uff0c "
_SAMPLE_ROWS = 60
_SAMPLE_CHARACTERS = 200_000
_DECLARED = re.compile(r'\A"?sep=(.)"?[,;\t]*$', re.IGNORECASE | re.MULTILINE)
_RULER = re.compile(r"^\|[-:| ]+\|$", re.MULTILINE)  # under the header of a Markdown table
_SPACES = " \0\t\n\xa0\u3000\u200b\u202f\ufeff"


def is_workbook(content: bytes) -> bool:
    """Whether the content is a zip archive, as an xlsx or KMZ file is."""
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def table_text(content: bytes, named: str | None, *, kml: bool = False) -> tuple[str, list[Text]]:
    """The text of a file that is no workbook, without a code fence round it, and any notices."""
    for start, what in _FOREIGN.items():
        if content.startswith(start):
            raise WrongKindOfFile(f"the file is {what}")
    encoding = encoding_of(content, named := named or declared_encoding(content))
    if content[:4096].count(0) > _STRAY_ZEROS and not encoding.startswith(("utf-16", "utf-32")):
        raise WrongKindOfFile(f"the file is not text; {_READABLE}")
    text = decode_as(content, encoding, is_named=encoding == named)
    if text.startswith("```") and text.rstrip().endswith("\n```"):
        text = text[text.index("\n") : text.rindex("```")]
    if text[:100].lstrip().startswith("<") and not (kml and looks_like_kml(text)):
        raise WrongKindOfFile(f"the file is XML or HTML; {_READABLE}")
    if named or encoding not in CODE_PAGES:
        return text, []
    word = re.search(r"\w{0,12}[^\x00-\x7f]\w{0,12}", text)
    example = f", as in {shown(word[0])}" if word else ""
    template = "read as %s text%s; %s names another"
    return text, [Message(template, CODE_PAGES[encoding], example, Setting("encoding"))]


def read_grids(
    content: bytes, schema: Schema, options: TableOptions
) -> tuple[list[Grid], list[Text]]:
    """The grids in a file, and any notices."""
    if len(content) > MAX_TABLE_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_TABLE_BYTES // 2**20} MB")
    if is_workbook(content):
        if (kml := kml_in_archive(content)) is None:
            return workbook_grids(content), []
        content = kml
    text, notices = table_text(content, options.encoding, kml=True)
    if looks_like_kml(text):
        grid, more = kml_grid(text, options.sheets)
        return [grid], notices + more
    if looks_like_json(text):
        return feed_grids(parse_feed(text)), notices
    separator, rows = split_rows(text, lambda row: len(candidates(row, schema, options.columns)))
    # A spreadsheet may add a million rows of bare separators.
    end = len(text.rstrip(separator + "\n"))
    lines = 1 + text.count("\n", 0, end) - text.count("\n\n", 0, end)
    check_extent(lines - 1, 1 + text.count(separator, 0, end) // lines)
    numbered = list(rows)
    grid = Grid([row for _, row in numbered], [n for n, _ in numbered], separator=separator)
    return [grid], notices


def split_rows(
    text: str, recognised: Callable[[Row], int]
) -> tuple[str, Iterator[tuple[int, Row]]]:
    """The separator and each filled row, with its line. ``recognised`` counts a row's names."""
    if declared := _DECLARED.match(text):
        return declared[1], _rows(text[declared.end() :], declared[1])
    text = _RULER.sub("", text, count=1)
    sample = text[:_SAMPLE_CHARACTERS]
    separator = max(_SEPARATORS, key=lambda each: _fit(sample, each, recognised))
    return separator, _rows(text, separator)


def _fit(sample: str, separator: str, recognised: Callable[[Row], int]) -> tuple[int, int, bool]:
    """How well a separator explains the text: by known names, then by rows of equal length."""
    rows: list[Row] = []
    if separator in sample:
        with suppress(InputError):
            rows.extend(row for _, row in islice(_rows(sample, separator), _SAMPLE_ROWS))
    widths = Counter(len(row) for row in rows if len(row) > 1)
    alike = max(widths.values(), default=0)
    # A space also parts the words of a title or of a column's name, so it must part most rows.
    if separator == " " and (2 * alike <= len(rows) or re.search(r"[;\t|]|,\D", sample)):
        return -1, 0, False
    names = max((recognised(row) for row in rows if len(row) > 1), default=0)
    # Where two fit as well, the commas are decimal commas.
    return names, alike, alike > 0 and separator != ","


def _rows(text: str, separator: str) -> Iterator[tuple[int, Row]]:
    ended = False

    def lines() -> Iterator[str]:
        nonlocal ended
        source = io.StringIO(text)
        yield from (line.strip() + "\n" for line in source) if separator == " " else source
        ended = True

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if ended:  # the reader met the end of the text inside a cell
                raise InputError(f"row {line}: a quotation mark is opened and never closed")
            row = [cell.strip(_SPACES) for cell in cells]
            if is_filled(row):
                yield line, row
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"row {line}: a cell is over {csv.field_size_limit():,} characters long; "
            "is a quotation mark left open?"
        ) from None
