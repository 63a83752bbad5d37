"""Tables as JSON rows and as CSV files."""

from typing import TYPE_CHECKING, Any

from maintroute.instances.files import PathLike, write_text

if TYPE_CHECKING:
    import pandas as pd


def records(table: "pd.DataFrame") -> list[dict[Any, Any]]:
    """The rows as dicts, with None for a missing value."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def write_table(table: "pd.DataFrame", path: PathLike) -> None:
    """Write a table as CSV, atomically."""
    write_text(path, table.to_csv(index=False, lineterminator="\n"))
