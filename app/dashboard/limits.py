"""What visitors may ask of the server. docs/dashboard.md states each figure."""

MAX_UPLOAD_BYTES = 10 * 2**20
MAX_KEPT_UPLOADS = 100
MAX_READINGS = 2
MAX_FORM_BYTES = 64 * 2**10
MAX_PLAN_SITES = 20_000
MAX_PLAN_SECONDS = 3600
MAX_PLAN_BYTES = 4 * 2**30
MAX_WAITING_PLANS = 4
DEFAULT_MAX_PLANS = 2
