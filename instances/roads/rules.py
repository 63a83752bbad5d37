"""Which OpenStreetMap ways a van may drive, and in which directions."""

from collections.abc import Mapping

DRIVABLE = (
    *("motorway", "trunk", "primary", "secondary", "tertiary"),
    *("motorway_link", "trunk_link", "primary_link", "secondary_link", "tertiary_link"),
    *("unclassified", "residential", "living_street", "service", "road"),
)

# The most specific key that a way has decides.
_ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
_FORWARD_KEYS = tuple(key + side for key in _ACCESS_KEYS for side in (":forward", ""))
_BACKWARD_KEYS = tuple(key + side for key in _ACCESS_KEYS for side in (":backward", ""))
_ONE_WAY_KEYS = ("oneway:motorcar", "oneway:motor_vehicle", "oneway:vehicle", "oneway")
_CLOSED = {"no", "private", "agricultural", "forestry", "emergency", "military", "psv", "bus"}
_DIRECTIONS = {
    **dict.fromkeys(("yes", "true", "1"), (True, False)),
    **dict.fromkeys(("-1", "reverse"), (False, True)),
    **dict.fromkeys(("no", "false", "0", "alternating"), (True, True)),
    "reversible": (False, False),  # its direction depends on the hour
}

Tags = Mapping[str, str]


def directions(tags: Tags) -> tuple[bool, bool]:
    """Whether a van may drive a way in the order of its nodes, and against it."""
    highway = tags.get("highway")
    if highway not in DRIVABLE or tags.get("area") == "yes":
        return False, False
    if tags.get("service") == "emergency_access":
        return False, False
    implied = highway == "motorway" or tags.get("junction") in ("roundabout", "circular")
    forward, backward = _DIRECTIONS.get(_first(tags, _ONE_WAY_KEYS) or "", (True, not implied))
    return forward and _open(tags, _FORWARD_KEYS), backward and _open(tags, _BACKWARD_KEYS)


def _open(tags: Tags, keys: tuple[str, ...]) -> bool:
    access = _first(tags, keys)
    return access is None or not _CLOSED.issuperset(map(str.strip, access.split(";")))


def _first(tags: Tags, keys: tuple[str, ...]) -> str | None:
    return next((value for key in keys if (value := tags.get(key))), None)
