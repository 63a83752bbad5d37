"""The flags that say how to read tables and logs. Groups that share a flag get the same value."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import typer

from maintroute.app.cli.options.common import parse_date, parse_pairs
from maintroute.instances.instance import Overrides
from maintroute.instances.tables.options import TableOptions
from maintroute.models.checks import InputError
from maintroute.planner.files.settings_file import LocalSettings, read_settings

LOCAL_PANEL, _TABLES = "Another city", "Reading tables"


def _flag(metavar: str, meaning: str) -> object:
    return typer.Option(metavar=metavar, help=meaning, rich_help_panel=_TABLES)


def _switch(name: str, meaning: str) -> object:
    return typer.Option(name, help=meaning, rich_help_panel=_TABLES)


SettingsFile = Annotated[
    Path | None,
    typer.Option(
        "--settings",
        metavar="FILE",
        help="A TOML file of currency, prices, minutes, calendar and words. Flags come first.",
        rich_help_panel=LOCAL_PANEL,
    ),
]


@dataclass(frozen=True)
class ReadingOptions:
    """The flags that make `TableOptions`."""

    column: Annotated[
        list[str] | None,
        _flag("FIELD=NAME", "A field's column, by name or number. May be repeated."),
    ] = None
    sheet: Annotated[
        list[str] | None, _flag("NAME", "A sheet, JSON list or KML layer. May be repeated.")
    ] = None
    encoding: Annotated[str | None, _flag("NAME", "Such as cp950 or gbk.")] = None
    dates: Annotated[
        str | None, _flag("ORDER", "dmy, mdy, ymd or minguo, for dates like 01/02/03.")
    ] = None
    decimal: Annotated[str | None, _flag("point|comma", "For numbers like 1,250.")] = None
    crs: Annotated[str | None, _flag("EPSG:N", "The coordinate system of positions in metres.")] = (
        None
    )
    swap_lat_lon: Annotated[
        bool, _switch("--swap-lat-lon", "The two columns are the wrong way round.")
    ] = False
    repeated_ids: Annotated[
        str | None, _flag("first|last|all", "Which rows to keep of those with one id.")
    ] = None
    skip_bad_rows: Annotated[
        bool, _switch("--skip-bad-rows", "Leave out unusable rows, with a notice.")
    ] = False

    def tables(self) -> TableOptions:
        """What the flags say."""
        return TableOptions(
            columns=parse_columns("--column", self.column or ()),
            sheets=self.sheet or (),
            encoding=self.encoding,
            dates=self.dates,
            decimal=self.decimal,
            crs=self.crs,
            swap_lat_lon=self.swap_lat_lon,
            repeated_ids=self.repeated_ids,
            skip_bad_rows=self.skip_bad_rows,
        )


@dataclass(frozen=True)
class LogOptions:
    """The files of a log, and what it takes to read them."""

    history: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Visits and failures: a table, or the crews' workbook. May be repeated.",
        ),
    ] = None
    deployed: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM-DD", help="When the sites that have no date were new."),
    ] = None
    word: Annotated[
        list[str] | None,
        _flag("WORD=ACTIVITY", "What a word in your log means, as swapped=cm. May be repeated."),
    ] = None
    settings_file: SettingsFile = None

    def added_to(self, overrides: Overrides) -> Overrides:
        """The overrides with what these flags and their file say."""
        words = parse_pairs("--word", "WORD=ACTIVITY", self.word)
        overrides = replace(
            overrides,
            deployed=parse_date("--deployed", self.deployed),
            tables=replace(overrides.tables, words=words),
        )
        return local_settings(self.settings_file).completing(overrides)


def local_settings(path: Path | None) -> LocalSettings:
    """The content of ``--settings``."""
    return LocalSettings() if path is None else read_settings(path)


def parse_columns(flag: str, pairs: Sequence[str]) -> dict[str, str]:
    """The column of each field in a flag's ``FIELD=NAME`` pairs."""
    columns = {}
    for pair in pairs:
        field, equals, name = pair.partition("=")
        if not equals:
            raise InputError(f"{flag} needs FIELD=NAME such as lat=gps_y, not {pair!r}")
        columns[field.strip().lower()] = name.strip()
    return columns
