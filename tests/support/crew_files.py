"""GPX and iCalendar as gpxpy and vobject read them, with the rules that those two let pass."""

import re
from xml.etree import ElementTree

import gpxpy
import vobject

_NAMESPACE = "{http://www.topografix.com/GPX/1/1}"
# The sequences of the GPX 1.1 schema, less the elements that a route for a van has no use for.
_POINT = "(ele )?(time )?(name )?(cmt )?(desc )?"
_CHILDREN = {
    "gpx": "(metadata )?(wpt )*(rte )*(trk )*",
    "rte": "(name )?(cmt )?(desc )?(rtept )*",
    "trk": "(name )?(cmt )?(desc )?(trkseg )*",
    "trkseg": "(trkpt )*",
    **dict.fromkeys(("wpt", "rtept", "trkpt"), _POINT),
    **dict.fromkeys(("name", "desc"), ""),
}


def read_gpx(content):
    root = ElementTree.fromstring(content)
    assert (root.tag, root.get("version")) == (f"{_NAMESPACE}gpx", "1.1") and root.get("creator")
    for element in root.iter():
        children = "".join(f"{child.tag.removeprefix(_NAMESPACE)} " for child in element)
        assert re.fullmatch(_CHILDREN[element.tag.removeprefix(_NAMESPACE)], children), children
        if element.tag.endswith("pt"):
            lat, lon = element.get("lat"), element.get("lon")
            assert re.fullmatch(r"-?[\d.]+ -?[\d.]+", f"{lat} {lon}")  # a decimal has no exponent
            assert -90 <= float(lat) <= 90 and -180 <= float(lon) < 180
    return gpxpy.parse(content.decode())


def read_events(content):
    """RFC 5545 wants lines that end in CRLF, of at most 75 octets, and with whole characters."""
    *lines, rest = content.split(b"\r\n")
    assert rest == b""
    for line in lines:
        assert 0 < len(line) <= 75 and not re.search(r"[\x00-\x08\x0a-\x1f\x7f]", line.decode())
    return vobject.readOne(content.decode(), validate=True).contents.get("vevent", [])
