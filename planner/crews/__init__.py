"""Routes as crews take them: a workbook, GPX, GeoJSON and iCalendar."""
