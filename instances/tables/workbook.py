"""The sheets of an xlsx workbook.

calamine reads them fast, but trusts the sizes in the file, gives a formula with no saved value as
an empty cell, and knows nothing of number formats. So it gets a copy that has been measured and
mended. That is done by patterns, as an XML parser takes five times as long over a sheet.
"""

import io
import re
import zipfile
import zlib
from functools import partial
from typing import Any

from maintroute.instances.tables.cells import (
    MAX_TABLE_BYTES,
    MAX_UNPACKED_BYTES,
    Grid,
    check_extent,
    is_filled,
)
from maintroute.instances.tables.kml import xml_tree
from maintroute.models.checks import InputError

_MAX_PARTS = 10_000
_NEAR_COLUMNS = 26
_FILLED = rb"""([A-Za-z]{1,3})(\d{1,9})["'][^>]*(?<!/)>(?!</)"""
_FILLED_CELL = re.compile(rb"""r=["']""" + _FILLED)
_FAR_CELL = re.compile(rb"""r=["'](?![A-Z]\d{1,5}["'])""" + _FILLED)  # beyond Z99999
_SHARED_CELL = re.compile(rb"""\bt=["']s["'][^>]*>\s*<(?:\w+:)?v>(\d{1,9})<""")
# A formula with t="str" was computed, and its value is empty text.
_NEVER_COMPUTED = re.compile(
    rb'<c (r="\w+")(?![^>]*t="str")[^>]*><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)
_STYLED_INTEGER = re.compile(rb'<c (r="\w+") s="(\d+)"(?: t="n")?><v>(\d+)</v>')


def workbook_grids(content: bytes) -> list[Grid]:
    """A grid for each visible sheet that holds anything."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    grids, height = [], 0
    try:
        book = CalamineWorkbook.from_filelike(_mended(_parts(content)))
        for about in book.sheets_metadata:
            if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible:
                sheet = book.get_sheet_by_name(about.name, load_merged_cells=False)
                last_row, last_column = sheet.end or (0, 0)
                check_extent(height := height + last_row, last_column + 1)
                grids.append(_grid(about.name, sheet))
    except CalamineError as error:
        raise InputError(f"the workbook is damaged: {error}") from None
    if not any(grid.rows for grid in grids):
        raise InputError("the workbook is empty")
    return [grid for grid in grids if grid.rows]


def _grid(name: str, sheet: Any) -> Grid:
    from python_calamine import CellError

    rows = [
        [c.strip() if type(c) is str else c.value if type(c) is CellError else c for c in row]
        for row in sheet.to_python(skip_empty_area=False, preserve_errors=True)
    ]
    numbers = [number for number, row in enumerate(rows, 1) if is_filled(row)]
    return Grid([rows[number - 1] for number in numbers], numbers, name)


def _parts(content: bytes) -> dict[str, bytes]:
    """The XML files in the archive. None is read beyond the size that it declares."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [m for m in archive.infolist() if m.filename.endswith((".xml", ".rels"))]
            size = sum(member.file_size for member in members)
            if size > MAX_UNPACKED_BYTES or len(members) > _MAX_PARTS:
                raise _too_large(size)
            if not any(member.filename.endswith("workbook.xml") for member in members):
                raise InputError("this archive is not an xlsx workbook; save it as .xlsx or .csv")
            return {m.filename: archive.open(m).read(m.file_size) for m in members}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(f"the workbook is damaged or cut off: {error}") from None


def _too_large(size: int) -> InputError:
    return InputError(
        f"the workbook unpacks to {size // 2**20:,} MB, "
        f"more than the limit of {MAX_UNPACKED_BYTES // 2**20} MB"
    )


def _mended(parts: dict[str, bytes]) -> io.BytesIO:
    sheets = {name: xml for name, xml in parts.items() if b"sheetData" in xml}
    for xml in sheets.values():
        _check_far_cells(xml)
    _check_shared_text(parts.get("xl/sharedStrings.xml", b""), list(sheets.values()))
    widths = _padded_styles(parts.get("xl/styles.xml", b""))
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as archive:
        for name, xml in parts.items():
            archive.writestr(name, _as_shown(xml, widths) if name in sheets else xml)
    copy.seek(0)
    return copy


def _check_far_cells(xml: bytes) -> None:
    """A sheet is held as a full rectangle, so one far-off cell can ask for gigabytes."""
    rows = columns = 1
    # The last cell shows most sheets that are too long, without a look at the others.
    if final := _FILLED_CELL.search(xml, xml.rfind(b"<c ", 0, max(0, xml.rfind(b"</c>")))):
        check_extent((rows := int(final[2])) - 1)
    if far := _FAR_CELL.findall(xml):
        rows = max(rows, *(int(row) for _, row in far))
        columns = max(map(_column_number, {letters for letters, _ in far}))
    if columns > _NEAR_COLUMNS:  # rows need not stand in order
        rows = max(int(row) for _, row in _FILLED_CELL.findall(xml))
    check_extent(rows - 1, columns)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters.upper()[::-1]))


def _check_shared_text(strings: bytes, sheets: list[bytes]) -> None:
    """Text is stored once, and copied into each cell that uses it."""
    lengths = [len(entry) for entry in re.split(rb"<(?:\w+:)?si\b", strings)[1:]]
    if max(lengths, default=0) * sum(xml.count(b"v>") for xml in sheets) > MAX_UNPACKED_BYTES:
        used = (int(index) for xml in sheets for index in _SHARED_CELL.findall(xml))
        size = sum(lengths[index] for index in used if index < len(lengths))
        if size > MAX_UNPACKED_BYTES:
            raise _too_large(size)


def _padded_styles(styles: bytes) -> dict[int, int]:
    """The number of digits of each style that shows 7 as 007."""
    if b'formatCode="00' not in styles or len(styles) > MAX_TABLE_BYTES:
        return {}
    tree = xml_tree(styles, "the workbook", "table")
    codes = {each.get("numFmtId"): each.get("formatCode", "") for each in tree.iter("numFmt")}
    styled = enumerate(codes.get(xf.get("numFmtId"), "") for xf in tree.iterfind("cellXfs/xf"))
    return {style: len(code) for style, code in styled if re.fullmatch("0{2,30}", code)}


def _as_shown(xml: bytes, widths: dict[int, int]) -> bytes:
    """The sheet with formulas that have no value, and zero-padded numbers, as text."""
    if b"<f>" in xml:
        xml = _NEVER_COMPUTED.sub(rb'<c \1 t="str"><v>=formula with no saved value</v></c>', xml)
    return _STYLED_INTEGER.sub(partial(_padded, widths), xml) if widths else xml


def _padded(widths: dict[int, int], cell: re.Match[bytes]) -> bytes:
    if (width := widths.get(int(cell[2]))) is None:
        return cell[0]
    return b'<c %s t="str"><v>%s</v>' % (cell[1], cell[3].zfill(width))
