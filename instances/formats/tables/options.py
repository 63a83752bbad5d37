"""The settings that settle what a table leaves open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from maintroute.instances.formats.tables.fields import FIELD_NAMES
from maintroute.models.checks import InputError, invalid, located, shown, unknown
from maintroute.models.messages import Setting
from maintroute.planner.files.words import checked_words

DATE_ORDERS = ("dmy", "mdy", "ymd", "minguo")

_CHOICES = {
    "dates": DATE_ORDERS,
    "decimal": ("point", "comma"),
    "repeated_ids": ("first", "last", "all"),
}


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    """How to read tables. An ordinary file needs none of these; a message names the one needed.

    Whatever is left out is worked out from the file.

    Parameters
    ----------
    columns
        For a field such as ``lat``, the name of its column or its number from 1. An empty name
        leaves the field unread.
    sheets
        The sheets of a workbook, the lists of a JSON feed, or the layers of a KML file to read.
    encoding
        The encoding of text that has no byte-order mark and is not UTF-8.
    dates
        ``dmy``, ``mdy``, ``ymd`` or ``minguo`` (Taiwan's years), for dates such as 01/02/03.
    decimal
        The decimal mark, ``point`` or ``comma``, for numbers such as 12,500.
    crs
        The coordinate system of positions that are not in degrees, such as ``EPSG:3826``.
    swap_lat_lon
        Whether the latitudes stand in the column of longitudes, and the other way round.
    repeated_ids
        Of rows that share an id and differ, keep the ``first``, the ``last``, or ``all`` (as
        ``id``, ``id~2``, ...). With None, such rows are an error.
    skip_bad_rows
        Leave out rows that cannot be used, with a notice, rather than refuse the file. In a
        history, that includes visits to unknown sites, and visits before a site was deployed.
    words
        For each word of the user's own in a history, the activity that it means.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    sheets: Sequence[str] = ()
    encoding: str | None = None
    dates: str | None = None
    decimal: str | None = None
    crs: str | None = None
    swap_lat_lon: bool = False
    repeated_ids: str | None = None
    skip_bad_rows: bool = False
    words: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        sheets = (self.sheets,) if isinstance(self.sheets, str) else tuple(self.sheets)
        vars(self).update(sheets=sheets, columns={k: str(v) for k, v in self.columns.items()})
        with located(Setting("words")):
            vars(self)["words"] = checked_words(self.words)
        for name in self.columns:
            if name not in FIELD_NAMES:
                with located(Setting("columns")):
                    raise unknown("field", name, FIELD_NAMES)
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise invalid(
                    Setting(name), f"must be one of {', '.join(choices)}, not {shown(value)}"
                )
        if self.encoding is not None:
            try:
                b"text".decode(self.encoding, "replace")
            except (LookupError, ValueError):
                with located(Setting("encoding")):
                    raise InputError(f"unknown encoding {shown(self.encoding)}") from None
