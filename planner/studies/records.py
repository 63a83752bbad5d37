"""Tables as JSON rows."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


def records(table: "pd.DataFrame") -> list[dict[Any, Any]]:
    """The rows as dicts, with None for a missing value."""
    return table.astype(object).where(table.notna(), None).to_dict("records")
