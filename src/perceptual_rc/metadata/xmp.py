"""XMP: read, add and take out some properties of a packet, and leave the rest."""

import contextlib
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any
from xml.dom import minidom
from xml.parsers.expat import ExpatError

BOX_UUID = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")  # of the box that holds it in MP4 and JPEG 2000
DAMAGE = (ExpatError, LookupError, ValueError, RecursionError)

_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
_SYNTAX = (_RDF, "http://www.w3.org/2000/xmlns/", "http://www.w3.org/XML/1998/namespace")
_ORIENTATION = re.compile(rb"""(tiff:Orientation\s*(?:=\s*["']|>)\s*)[1-8]""")
# Properties that tell a viewer of each attachment, and its name in the directory of attachments.
_ATTACHMENTS = {
    "gain-map": (r"hdr-gain-map|HDRGainMap", "GainMap"),
    "depth": (r"photos/1\.0/depthmap|photos/dd/|/xmp/note/|apple\.com/(pixeldatainfo|depthData)", "Depth"),
    "motion": (r"/camera/(MotionPhoto|MicroVideo)", "MotionPhoto"),
}
_DIRECTORY, _ITEM = "http://ns.google.com/photos/1.0/container/", "http://ns.google.com/photos/1.0/container/item/"
_STRUCTURAL = re.compile("|".join([re.escape(_DIRECTORY), *(pattern for pattern, _ in _ATTACHMENTS.values())]))
_PLACE = re.compile(r"gps|latitude|longitude|longtitude|altitude", re.IGNORECASE)
_THUMBNAIL = re.compile(r"/xap/1\.0/Thumbnails|photos/1\.0/image/")

Test = Callable[[str], object]  # of a property's namespace and name, joined

is_structural: Test = _STRUCTURAL.search
describes_a_map: Test = re.compile(r"hdr-gain-map|ns\.apple\.com/").search  # in the XMP of the map itself
is_place: Test = _PLACE.search
is_thumbnail: Test = _THUMBNAIL.search


def with_orientation(xmp: bytes, orientation: int) -> bytes:
    return _ORIENTATION.sub(rb"\g<1>%d" % orientation, xmp)


def without(xmp: bytes, is_unwanted: Test, at_any_depth: bool = True) -> bytes:
    """The same bytes if nothing is unwanted. Raises one of `DAMAGE` if it is not XML."""
    root = _parsed(xmp)
    tops = root.getElementsByTagNameNS(_RDF, "RDF") or [root]
    removed = sum(_prune(top, is_unwanted, at_any_depth) for top in tops)
    return root.toxml().encode() if removed else xmp


def without_structure(xmp: bytes) -> bytes | None:
    """For a photo that leaves its attachments behind. None if it tells of nothing else; as it is if it is damaged."""
    with contextlib.suppress(*DAMAGE):
        return unless_empty(without(xmp, is_structural))
    return xmp


def unless_empty(xmp: bytes) -> bytes | None:
    """None if it has no property. Raises one of `DAMAGE`."""
    return None if without(xmp, lambda name: True) == xmp else xmp


def values(xmp: bytes, namespace: str) -> dict[str, list[str]]:
    """The text of each property in that namespace, or of each item in its list. Raises one of `DAMAGE`."""
    found: dict[str | None, list[str]] = {}
    for element in _parsed(xmp).getElementsByTagName("*"):
        found |= {name: [text] for (space, name), text in element.attributes.itemsNS() if space == namespace}
        if element.namespaceURI == namespace:
            items = element.getElementsByTagNameNS(_RDF, "li") or [element]
            found[element.localName] = ["".join(node.nodeValue or "" for node in item.childNodes) for item in items]
    return {str(name): texts for name, texts in found.items()}


def with_description(xmp: bytes | None, attributes: str, elements: str = "") -> bytes:
    """With more properties, given as XML. Raises one of `DAMAGE`."""
    description = f'<rdf:Description rdf:about="" {attributes}>{elements}</rdf:Description>'
    packet = f'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="{_RDF}">{description}</rdf:RDF></x:xmpmeta>'
    if not xmp:
        return packet.encode()
    root, added = _parsed(xmp), _parsed(packet.encode()).getElementsByTagNameNS(_RDF, "Description")[0]
    top = root if (root.namespaceURI, root.localName) == (_RDF, "RDF") else root.getElementsByTagNameNS(_RDF, "RDF")[0]
    if top.prefix != "rdf":
        added.setAttribute("xmlns:rdf", _RDF)
    top.insertBefore(added, top.firstChild)  # some readers look only at the first description
    return root.toxml().encode()


def with_gain_map_listed(xmp: bytes | None, namespace: str, size_bytes: int) -> bytes:
    """As the main picture of an Ultra HDR file announces the map that follows it. Raises one of `DAMAGE`."""
    items = "".join(
        f'<rdf:li rdf:parseType="Resource"><Container:Item Item:Mime="image/jpeg" {fields}/></rdf:li>'
        for fields in ('Item:Semantic="Primary"', f'Item:Semantic="GainMap" Item:Length="{size_bytes}"')
    )
    attributes = f'xmlns:Container="{_DIRECTORY}" xmlns:Item="{_ITEM}" xmlns:hdrgm="{namespace}" hdrgm:Version="1.0"'
    return with_description(xmp, attributes, f"<Container:Directory><rdf:Seq>{items}</rdf:Seq></Container:Directory>")


def with_attachments(xmp: bytes, gone: Collection[str], sizes_bytes: Mapping[str, int]) -> bytes:
    """True again of a photo that has lost some attachments, and has others at new sizes."""
    root = _parsed(xmp)
    items = [each for each in root.getElementsByTagNameNS(_RDF, "li") if _item_field(each, "Semantic")]
    for kind, (pattern, semantic) in _ATTACHMENTS.items():
        if kind in gone:
            _prune(root, re.compile(pattern).search, at_any_depth=True)
        for item in [each for each in items if _item_field(each, "Semantic")[0].nodeValue == semantic]:
            if kind in gone and item.parentNode:
                item.parentNode.removeChild(item)
                items.remove(item)
            for length in _item_field(item, "Length") if kind in sizes_bytes else ():
                length.nodeValue = str(sizes_bytes[kind])
    if len(items) == 1:  # the main picture
        _prune(root, lambda name: name.startswith(_DIRECTORY), at_any_depth=True)
    return root.toxml().encode()


def _item_field(item: minidom.Element, name: str) -> list[Any]:
    """The node that holds its value, which RDF lets be an attribute or an element."""
    attributes = (each.getAttributeNodeNS(_ITEM, name) for each in (item, *item.getElementsByTagName("*")))
    return list(filter(None, [*attributes, *(each.firstChild for each in item.getElementsByTagNameNS(_ITEM, name))]))


def _parsed(xmp: bytes) -> minidom.Element:
    if b"<!DOCTYPE" in xmp.replace(b"\0", b""):
        raise ValueError("XMP has no document type")
    root = minidom.parseString(xmp.rstrip(b"\0")).documentElement
    assert root is not None
    return root


def _prune(element: minidom.Element, is_unwanted: Test, at_any_depth: bool) -> int:
    removed = 0
    children = [node for node in element.childNodes if isinstance(node, minidom.Element)]
    nodes: list[minidom.Attr | minidom.Element] = [*element.attributes.values(), *children]
    for node in nodes:
        is_syntax = node.namespaceURI in _SYNTAX
        if not is_syntax and is_unwanted(f"{node.namespaceURI}{node.localName}"):
            element.removeAttributeNode(node) if isinstance(node, minidom.Attr) else element.removeChild(node)
            removed += 1
        elif isinstance(node, minidom.Element) and (is_syntax or at_any_depth):
            removed += _prune(node, is_unwanted, at_any_depth)
    return removed
