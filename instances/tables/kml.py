"""The placemarks of a KML or KMZ file, as Google My Maps and Google Earth export them."""

import html
import io
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from maintroute.instances.tables.cells import MAX_TABLE_BYTES, Grid
from maintroute.instances.tables.feeds import records_grid
from maintroute.instances.tables.fields import GEOMETRY_LAT, GEOMETRY_LON
from maintroute.models.checks import InputError, shown
from maintroute.models.messages import Message, Setting, Text, abridged

_ROOT = re.compile(r"<(?:\w+:)?kml[\s>]")
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""")
_TAG = re.compile(r"</?[a-zA-Z][^<>]*>")
_HEAD = 4096
_SHAPES = ("LineString", "LinearRing", "Polygon", "Track", "Model")
_TEXTS = ("name", "description", "address")


def looks_like_kml(text: str) -> bool:
    """Whether the text is XML whose root is ``kml``."""
    return text[:_HEAD].lstrip().startswith("<") and bool(_ROOT.search(text, 0, _HEAD))


def declared_encoding(content: bytes) -> str | None:
    """The encoding that an XML declaration names, if the content is in it."""
    if declared := _DECLARED.match(content, 0, _HEAD):
        with suppress(LookupError, ValueError):
            content.decode(name := declared[1].decode())
            return name
    return None


def kml_in_archive(content: bytes) -> bytes | None:
    """The document in a KMZ file. None for any other archive."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except (zipfile.BadZipFile, RuntimeError, OSError, ValueError):
        if b".kml" in content[:100]:  # the name of the first member
            raise InputError("the KMZ file is damaged or cut off") from None
        return None
    members = [
        member
        for member in archive.infolist()
        if member.filename.lower().endswith(".kml") and not member.filename.startswith("__MACOSX")
    ]
    if len(members) > 1:
        names = abridged(shown(member.filename) for member in members)
        raise InputError(f"the archive holds several maps ({names}); unpack it, and name one")
    if not members:
        return None
    if members[0].file_size > MAX_TABLE_BYTES:
        raise InputError(f"the KMZ file unpacks to more than {MAX_TABLE_BYTES // 2**20} MB")
    try:
        return archive.open(members[0]).read(members[0].file_size)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(f"the KMZ file is damaged or cut off: {error}") from None


def kml_grid(text: str, layers: Collection[str]) -> tuple[Grid, list[Text]]:
    """A row for each placemark of the named layers, or else of all layers, and any notices."""
    root = xml_tree(text.lstrip().encode(), "the KML", "map")
    wanted = {name.strip().casefold() for name in layers}
    found = [(number, *pair) for number, pair in enumerate(_placemarks(root), 1)]
    found = [item for item in found if item[1].casefold() in wanted] or found
    records, shapes, read_layers = {}, [], dict[str, None]()
    for number, layer, placemark in found:
        if placemark.find(".//Point") is None and any(p.tag in _SHAPES for p in placemark.iter()):
            shapes.append(f"placemark {number} ({shown(_text(placemark, 'name'))})")
        else:
            records[number], read_layers[layer] = _record(placemark), None
    linked = root.find(".//NetworkLink") is not None
    if not records:
        advice = ", only a link to a map; export it again with its data" if linked else ""
        raise InputError(f"the KML holds no points{advice}")
    notices: list[Text] = ["its links to other maps are not followed"] if linked else []
    if shapes:
        notices.append(f"lines and areas are no sites, and are not read: {abridged(shapes)}")
    if len(read_layers) > 1:
        names = abridged(map(shown, read_layers), 25)
        notice = "the points of these layers are read: %s; %s takes one"
        notices.append(Message(notice, names, Setting("sheets", ...)))
    grid = records_grid(list(records.values()), next(iter(read_layers)) or "placemarks")
    return replace(grid, numbers=[0, *records], unit="placemark"), notices


def xml_tree(content: bytes, what: str, kind: str) -> Element:
    """The tree of UTF-8 XML, with no prefixes: exports often use one that they do not declare."""

    def refuse_entities(*_: object) -> None:
        raise InputError(f"{what} declares entities, which no {kind} needs")

    tree, parser = TreeBuilder(), expat.ParserCreate("utf-8")
    parser.StartElementHandler = lambda tag, given: tree.start(tag.rpartition(":")[2], given)
    parser.EndElementHandler = lambda tag: tree.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = tree.data
    parser.EntityDeclHandler = refuse_entities
    try:
        parser.Parse(content, True)
    except expat.ExpatError as error:
        raise InputError(f"{what} is damaged or cut off: {error}") from None
    return tree.close()


def _placemarks(root: Element) -> Iterator[tuple[str, Element]]:
    """Each placemark in the file's order, after the name of the folder that holds it."""
    waiting = [("", root)]
    while waiting:
        layer, element = waiting.pop()
        if element.tag == "Placemark":
            yield layer, element
        else:
            layer = _text(element, "name") or layer
            waiting += ((layer, child) for child in reversed(element))


def _record(placemark: Element) -> dict[str, str]:
    record = {tag: text for tag in _TEXTS if (text := _text(placemark, tag))}
    if "description" in record:  # it is HTML
        record["description"] = " ".join(
            html.unescape(_TAG.sub(" ", record["description"])).split()
        )
    for data in (*placemark.iter("Data"), *placemark.iter("SimpleData")):
        name = data.get("name", "")
        value = _text(data, "value") if data.tag == "Data" else (data.text or "").strip()
        record[name if record.get(name, value) == value else f"data.{name}"] = value
    points = [_text(point, "coordinates") for point in placemark.iter("Point")]
    parts = points[0].split(",") if points else ["", ""]
    if len(points) > 1 or len(parts) not in (2, 3):
        parts = [f"{' '.join(points)}, where one point is needed"] * 2
    return record | {GEOMETRY_LON: parts[0], GEOMETRY_LAT: parts[1]}


def _text(element: Element, tag: str) -> str:
    return element.findtext(tag, "").strip()
