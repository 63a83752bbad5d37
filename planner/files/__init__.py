"""Getting networks, logs, calendars and settings in, and plans out."""
