"""XMP: take properties out of a packet, and leave the rest."""

import re
from collections.abc import Callable
from xml.dom import minidom
from xml.parsers.expat import ExpatError

BOX_UUID = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")  # of the box that holds it in MP4 and JPEG 2000
DAMAGE = (ExpatError, LookupError, ValueError, RecursionError)

_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
_SYNTAX = (_RDF, "http://www.w3.org/2000/xmlns/", "http://www.w3.org/XML/1998/namespace")
_ORIENTATION = re.compile(rb"""(tiff:Orientation\s*(?:=\s*["']|>)\s*)[1-8]""")
# Properties that tell a viewer of a gain map, a depth map or a video after the picture.
_STRUCTURAL = re.compile(
    r"hdr-gain-map|HDRGainMap|photos/1\.0/(container|depthmap)|photos/dd/|/camera/(MotionPhoto|MicroVideo)"
    r"|/xmp/note/|apple\.com/(pixeldatainfo|depthData)"
)
_PLACE = re.compile(r"gps|latitude|longitude|longtitude|altitude", re.IGNORECASE)
_THUMBNAIL = re.compile(r"/xap/1\.0/Thumbnails|photos/1\.0/image/")

Test = Callable[[str], object]  # of a property's namespace and name, joined

is_structural: Test = _STRUCTURAL.search
is_place: Test = _PLACE.search
is_thumbnail: Test = _THUMBNAIL.search


def with_orientation(xmp: bytes, orientation: int) -> bytes:
    return _ORIENTATION.sub(rb"\g<1>%d" % orientation, xmp)


def without(xmp: bytes, is_unwanted: Test, at_any_depth: bool = True) -> bytes:
    """The same bytes if nothing is unwanted. Raises one of `DAMAGE` if it is not XML."""
    if b"<!DOCTYPE" in xmp.replace(b"\0", b""):
        raise ValueError("XMP has no document type")
    root = minidom.parseString(xmp.rstrip(b"\0")).documentElement
    assert root is not None
    tops = root.getElementsByTagNameNS(_RDF, "RDF") or [root]
    removed = sum(_prune(top, is_unwanted, at_any_depth) for top in tops)
    return root.toxml().encode() if removed else xmp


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
