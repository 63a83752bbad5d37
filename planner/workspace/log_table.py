"""A log as a table that reads back as a history."""

import csv
import io
from collections.abc import Sequence

from maintroute.instances.formats.csv_text import guarded
from maintroute.planner.model.history import RecordedVisit


def log_csv(entries: Sequence[RecordedVisit]) -> bytes:
    """A row an entry. There is a column of notes if any entry has one."""
    width = 4 if any(entry.note for entry in entries) else 3
    rows = [(guarded(e.site), e.date, e.activity, guarded(e.note)) for e in entries]
    text = io.StringIO()
    csv.writer(text).writerows(row[:width] for row in [("site", "date", "activity", "note"), *rows])
    return text.getvalue().encode("utf-8-sig")
