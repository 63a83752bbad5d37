"""Which OpenStreetMap ways a van may drive, and in which directions."""

from typing import Protocol

DRIVABLE = (
    *("motorway", "trunk", "primary", "secondary", "tertiary"),
    *("motorway_link", "trunk_link", "primary_link", "secondary_link", "tertiary_link"),
    *("unclassified", "residential", "living_street", "service", "road"),
)

# The most specific key that a way has decides.
_ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
_ONE_WAY_KEYS = ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
_CLOSED = {"no", "private", "agricultural", "forestry", "emergency", "military", "psv", "bus"}
_DIRECTIONS = {
    **dict.fromkeys(("yes", "true", "1"), (True, False)),
    **dict.fromkeys(("-1", "reverse"), (False, True)),
    **dict.fromkeys(("no", "false", "0", "alternating"), (True, True)),
    "reversible": (False, False),  # its direction depends on the hour
}


class Tags(Protocol):
    """A way's tags: a dict, or osmium's list."""

    def get(self, key: str, /) -> str | None: ...


def directions(tags: Tags) -> tuple[bool, bool]:
    """Whether a van may drive a way in the order of its nodes, and against it."""
    highway = tags.get("highway")
    access = _first(tags, _ACCESS_KEYS)
    closed = access is not None and _CLOSED.issuperset(map(str.strip, access.split(";")))
    if highway not in DRIVABLE or closed or tags.get("area") == "yes":
        return False, False
    if tags.get("service") == "emergency_access":
        return False, False
    implied = highway == "motorway" or tags.get("junction") in ("roundabout", "circular")
    return _DIRECTIONS.get(_first(tags, _ONE_WAY_KEYS) or "", (True, not implied))


def _first(tags: Tags, keys: tuple[str, ...]) -> str | None:
    return next((value for key in keys if (value := tags.get(key))), None)
