"""The items and properties of a HEIF file (AVIF or HEIC): read them, and add metadata to an encoder's output."""

import struct
from dataclasses import dataclass, field

from perceptual_rc.metadata.boxes import box, boxes

XMP_TYPE = b"application/rdf+xml"


@dataclass
class Item:
    kind: bytes
    description: bytes  # the body of its `infe` box
    extents: list[memoryview] = field(default_factory=list)
    associations: list[tuple[int, bool]] = field(default_factory=list)  # index of a property from 1, is it essential

    @property
    def data(self) -> bytes:
        return b"".join(self.extents)


class _Cursor:
    """Reads the big-endian numbers of a box that starts with a version and flags."""

    def __init__(self, body: memoryview) -> None:
        self.rest = body
        self.version, self.flags = self.number(1), self.number(3)

    def number(self, size: int) -> int:
        if size > len(self.rest):
            raise ValueError("a box is cut short")
        value, self.rest = int.from_bytes(self.rest[:size]), self.rest[size:]
        return value


class Heif:
    def __init__(self, data: bytes) -> None:
        self.top: dict[bytes, memoryview] = {}
        try:
            for kind, body in boxes(data):
                self.top.setdefault(kind, body)
        except ValueError:
            if b"mdat" not in self.top:  # after the pictures, phones append data that is not in boxes
                raise
        self._meta = dict(boxes(self.top[b"meta"][4:]))
        self.primary = int.from_bytes(self._meta[b"pitm"][4:])
        self.items = self._read_items()
        self._read_locations(memoryview(data))
        self._properties = self._read_properties()
        self.references = self._read_references()

    def properties(self, item: int) -> list[tuple[bytes, bytes]]:
        """An item's properties in order. Those of a grid's first tile follow: it may hold the depth and the colour."""
        tiles = [to for kind, source, to in self.references if kind == b"dimg" and source == item]
        own = [self._properties[index - 1] for index, _ in self.items[item].associations if index]
        shared = [self._properties[index - 1] for tile in tiles[:1] for index, _ in self.items[tile].associations]
        return own + [(kind, body) for kind, body in shared if kind in (b"colr", b"av1C")]

    def with_metadata(self, icc: bytes | None, exif: bytes | None, xmp: bytes | None) -> bytes:
        """The file written anew, with these attached to its primary picture. It must have few items, and no tracks."""
        items = {key: Item(i.kind, i.description, i.extents, [*i.associations]) for key, i in self.items.items()}
        properties, references = [*self._properties], [*self.references]
        if icc:
            properties.append((b"colr", b"prof" + icc))
            items[self.primary].associations.append((len(properties), False))
        for kind, names, body in ((b"Exif", b"\0", exif and bytes(4) + exif), (b"mime", b"\0" + XMP_TYPE + b"\0", xmp)):
            if body:
                key = max(items) + 1
                items[key] = Item(kind, struct.pack(">B3xH2x4s", 2, key, kind) + names, [memoryview(body)])
                references.append((b"cdsc", key, self.primary))
        associations = [
            struct.pack(">HB", key, len(item.associations)) + bytes(i | must << 7 for i, must in item.associations)
            for key, item in items.items()
            if item.associations
        ]
        links = [box(kind, struct.pack(">3H", source, 1, to)) for kind, source, to in references]
        tables = [
            box(b"iinf", struct.pack(">4xH", len(items)), *(box(b"infe", i.description) for i in items.values())),
            box(b"iref", bytes(4), *links) if links else b"",
            box(
                b"iprp",
                box(b"ipco", *(box(kind, body) for kind, body in properties)),
                box(b"ipma", struct.pack(">4xI", len(associations)), *associations),
            ),
        ]
        payloads = {key: item.data for key, item in items.items()}

        def header(offset: int) -> bytes:
            locations = struct.pack(">4xBxH", 0x44, len(items))
            for key, payload in payloads.items():
                locations += struct.pack(">H2xHII", key, 1, offset, len(payload))
                offset += len(payload)
            kept = [box(kind, self._meta[kind]) for kind in (b"hdlr", b"pitm")]
            return box(b"ftyp", self.top[b"ftyp"]) + box(b"meta", bytes(4), *kept, box(b"iloc", locations), *tables)

        return header(len(header(0)) + 8) + box(b"mdat", *payloads.values())

    def _read_items(self) -> dict[int, Item]:
        table = _Cursor(self._meta[b"iinf"])
        table.number(4 if table.version else 2)
        items = {}
        for _, body in boxes(table.rest):
            entry = _Cursor(body)
            key = entry.number(4 if entry.version > 2 else 2)
            items[key] = Item(bytes(entry.rest[2:6]), bytes(body))
        return items

    def _read_locations(self, file: memoryview) -> None:
        table = _Cursor(self._meta[b"iloc"])
        (offset_size, length_size), (base_size, index_size) = divmod(table.number(1), 16), divmod(table.number(1), 16)
        key_size = 4 if table.version == 2 else 2
        for _ in range(table.number(key_size)):
            item = self.items[table.number(key_size)]
            store = self._meta[b"idat"] if table.version and table.number(2) & 15 == 1 else file
            table.number(2)
            base = table.number(base_size)
            for _ in range(table.number(2)):
                table.number(index_size if table.version else 0)
                start, length = base + table.number(offset_size), table.number(length_size)
                if start + length > len(store):
                    raise ValueError("an item is cut short")
                item.extents.append(store[start : start + length if length else None])

    def _read_properties(self) -> list[tuple[bytes, bytes]]:
        parts = list(boxes(self._meta[b"iprp"]))
        for table in (_Cursor(body) for kind, body in parts if kind == b"ipma"):
            size = 2 if table.flags & 1 else 1
            for _ in range(table.number(4)):
                item = self.items[table.number(4 if table.version else 2)]
                for _ in range(table.number(1)):
                    essential, index = divmod(table.number(size), 1 << (8 * size - 1))
                    item.associations.append((index, bool(essential)))
        return [(kind, bytes(body)) for kind, body in boxes(dict(parts)[b"ipco"])]

    def _read_references(self) -> list[tuple[bytes, int, int]]:
        table = _Cursor(self._meta.get(b"iref", memoryview(bytes(4))))
        code = "I" if table.version else "H"
        references = []
        for kind, body in boxes(table.rest):
            source, count = struct.unpack_from(f">{code}H", body)
            references += [(kind, source, to) for to in struct.unpack_from(f">{code}H{count}{code}", body)[2:]]
        return references
