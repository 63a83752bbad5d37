from maintroute.app.dashboard.forms import fields

READING_FIELDS = {name: (name, "") for name in fields.READING_FIELDS}  # TEMPORARY
