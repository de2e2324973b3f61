"""The items and properties of a HEIF file (AVIF or HEIC): read them, edit them, and write the file anew."""

import copy
import struct
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from perceptual_rc.metadata.boxes import box, boxes, exif_in

_XMP_TYPE = b"application/rdf+xml"
_IN_FILE, _IN_META = 0, 1  # where an item's data is
_TABLES = (b"hdlr", b"pitm", b"iloc", b"iinf", b"iref", b"iprp", b"grpl", b"idat")


class Property(NamedTuple):
    kind: bytes
    body: bytes
    is_essential: bool = False


@dataclass
class Item:
    kind: bytes
    names: bytes  # its own, and any content type, each ending in a zero
    extents: list[memoryview] = field(default_factory=list)
    properties: list[Property] = field(default_factory=list)
    is_hidden: bool = False
    store: int = _IN_FILE

    @property
    def data(self) -> bytes:
        return b"".join(self.extents)

    @property
    def is_xmp(self) -> bool:
        return _XMP_TYPE in self.names


class Group(NamedTuple):
    kind: bytes
    key: int  # no item has the same
    members: list[int]
    flags: bytes = bytes(4)
    rest: bytes = b""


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
        self._read_properties()
        self.references = self._read_references()  # each is a kind, a source and a target
        self.groups = self._read_groups()
        types = bytes(self.top[b"ftyp"])
        self._major_brand, self.brands = types[:8], [types[at : at + 4] for at in range(8, len(types), 4)]

    def properties(self, item: int) -> list[tuple[bytes, bytes]]:
        """An item's properties in order. Those of a grid's first tile follow: it may hold the depth and the colour."""
        shared = [each for tile in self.targets(b"dimg", item)[:1] for each in self.items[tile].properties]
        shared = [each for each in shared if each.kind in (b"colr", b"av1C") and self.items[item].kind != b"tmap"]
        return [each[:2] for each in (*self.items[item].properties, *shared)]

    def colours(self, item: int) -> dict[bytes, bytes]:
        """Its profile and its code points, by their kinds."""
        return {body[:4]: body[4:] for kind, body in reversed(self.properties(item)) if kind == b"colr"}

    def sources(self, kind: bytes, target: int) -> list[int]:
        return [source for each, source, to in self.references if (each, to) == (kind, target) and source in self.items]

    def targets(self, kind: bytes, source: int) -> list[int]:
        return [to for each, key, to in self.references if (each, key) == (kind, source)]

    def notes(self, item: int) -> dict[int, Item]:
        """The metadata that describes it."""
        return {key: self.items[key] for key in self.sources(b"cdsc", item)}

    def exif(self, item: int) -> bytes | None:
        return next((exif_in(note.data) for note in self.notes(item).values() if note.kind == b"Exif"), None)

    def xmp(self, item: int) -> bytes | None:
        return next((note.data for note in self.notes(item).values() if note.is_xmp), None)

    def set_exif(self, item: int, exif: bytes | None) -> None:
        old = [key for key, note in self.notes(item).items() if note.kind == b"Exif"]
        if exif != self.exif(item) or len(old) > 1:
            is_avif = b"avif" in self.brands
            prefix = bytes(4) if is_avif else b"\0\0\0\x06Exif\0\0"  # an offset to the TIFF header, as cameras write it
            self._set_note(item, old, Item(b"Exif", b"\0"), exif and prefix + exif)

    def set_xmp(self, item: int, xmp: bytes | None) -> None:
        old = [key for key, note in self.notes(item).items() if note.is_xmp]
        self._set_note(item, old, Item(b"mime", b"\0" + _XMP_TYPE + b"\0"), xmp)

    def _set_note(self, item: int, old: list[int], new: Item, body: bytes | None) -> None:
        for key in old[bool(body) :]:
            self.remove(key)
        if body:
            key = old[0] if old else self.add(new)
            self.items[key].extents = [memoryview(body)]
            self.references += [] if old else [(b"cdsc", key, item)]

    def add(self, item: Item) -> int:
        self.items[key := self._free_key()] = item
        return key

    def add_group(self, kind: bytes, members: list[int]) -> None:
        self.groups.append(Group(kind, self._free_key(), members))

    def add_properties(self, item: int, *properties: Property) -> None:
        """Those that describe it must come before those that transform it."""
        joined = [*self.items[item].properties, *properties]
        self.items[item].properties = sorted(joined, key=lambda each: each.kind in (b"clap", b"irot", b"imir"))

    def remove_properties(self, item: int, kinds: Collection[bytes]) -> None:
        self.items[item].properties = [each for each in self.items[item].properties if each.kind not in kinds]

    def remove_profile(self, item: int) -> None:
        properties = self.items[item].properties
        properties[:] = [each for each in properties if each.kind != b"colr" or each.body.startswith(b"nclx")]

    def remove(self, item: int) -> None:
        """With its tiles, auxiliary pictures and metadata, unless another item needs them."""
        if self.items.pop(item, None) is None:
            return
        inputs, dependants = self.targets(b"dimg", item), [key for _, key, to in self.references if to == item]
        self.references = [each for each in self.references if item not in each[1:]]
        groups = (each._replace(members=[key for key in each.members if key != item]) for each in self.groups)
        self.groups = [each for each in groups if len(each.members) > (each.kind == b"altr")]
        for key in {*inputs, *dependants} - {self.primary}:
            if not any(key == (to if kind == b"dimg" else source) for kind, source, to in self.references):
                self.remove(key)

    def extracted(self, item: int, with_notes: bool = True) -> Self:
        """A file whose primary picture is this item, and that holds nothing else."""
        keys = [item, *self.targets(b"dimg", item), *(self.notes(item) if with_notes else ())]
        alone = copy.copy(self)
        alone.primary, alone.groups = item, []
        alone.brands = [brand for brand in self.brands if brand != b"tmap"]
        alone.items = {key: replace(self.items[key], is_hidden=key != item) for key in keys}
        alone.references = [each for each in self.references if {*each[1:]} <= alone.items.keys()]
        return alone

    def adopt(self, other: "Heif") -> int:
        """Take in another file's items, hidden. Gives the key of what was its primary picture."""
        keys = {key: self.add(replace(item, is_hidden=True)) for key, item in other.items.items()}
        self.references += [(kind, keys[source], keys[to]) for kind, source, to in other.references]
        return keys[other.primary]

    @property
    def is_writable(self) -> bool:
        """Would `to_bytes` keep all of it? Tracks, and items made from parts of others, hold offsets of their own."""
        is_plain = all(item.store in (_IN_FILE, _IN_META) for item in self.items.values())
        return is_plain and b"moov" not in self.top and self._free_key() < 2**16

    def to_bytes(self) -> bytes:
        """Its `ftyp`, `meta` and `mdat` boxes."""
        in_file, in_meta = ([i.data for i in self.items.values() if i.store == at] for at in (_IN_FILE, _IN_META))
        tables = [
            box(b"iinf", struct.pack(">4xH", len(self.items)), *map(_description, self.items, self.items.values())),
            self._reference_table(),
            self._property_tables(),
            box(b"grpl", *map(_group_box, self.groups)) if self.groups else b"",
            *(box(kind, body) for kind, body in self._meta.items() if kind not in _TABLES),
            box(b"idat", *in_meta) if in_meta else b"",
        ]

        def header(offset: int) -> bytes:
            first = [box(b"hdlr", self._meta[b"hdlr"]), box(b"pitm", struct.pack(">4xH", self.primary))]
            locations = self._location_table(offset, has_stores=bool(in_meta))
            return box(b"ftyp", self._major_brand, *self.brands) + box(b"meta", bytes(4), *first, locations, *tables)

        return header(len(header(0)) + 8) + box(b"mdat", *in_file)

    def _free_key(self) -> int:
        return max([*self.items, *(group.key for group in self.groups)]) + 1

    def _location_table(self, file_offset: int, has_stores: bool) -> bytes:
        offsets, rows = {_IN_FILE: file_offset, _IN_META: 0}, []
        for key, item in self.items.items():
            if size := sum(map(len, item.extents)):
                store = item.store.to_bytes(2) if has_stores else b""
                rows.append(key.to_bytes(2) + store + struct.pack(">2xHII", 1, offsets[item.store], size))
                offsets[item.store] += size
        return box(b"iloc", struct.pack(">B3xBxH", has_stores, 0x44, len(rows)), *rows)

    def _reference_table(self) -> bytes:
        targets: dict[tuple[bytes, int], list[int]] = {}
        for kind, source, to in self.references:
            targets.setdefault((kind, source), []).append(to)
        rows = [box(kind, struct.pack(f">{2 + len(to)}H", key, len(to), *to)) for (kind, key), to in targets.items()]
        return box(b"iref", bytes(4), *rows) if rows else b""

    def _property_tables(self) -> bytes:
        distinct = dict.fromkeys(each[:2] for item in self.items.values() for each in item.properties)
        numbers = {each: number for number, each in enumerate(distinct, 1)}
        size = 1 if len(numbers) < 128 else 2
        rows = [
            struct.pack(">HB", key, len(item.properties))
            + b"".join(
                (numbers[each[:2]] | each.is_essential << 8 * size - 1).to_bytes(size) for each in item.properties
            )
            for key, item in self.items.items()
            if item.properties
        ]
        associations = box(b"ipma", struct.pack(">II", size - 1, len(rows)), *rows)
        return box(b"iprp", box(b"ipco", *(box(*each) for each in distinct)), associations)

    def _read_items(self) -> dict[int, Item]:
        table = _Cursor(self._meta[b"iinf"])
        table.number(4 if table.version else 2)
        items = {}
        for _, body in boxes(table.rest):
            entry = _Cursor(body)
            key = entry.number(4 if entry.version > 2 else 2)
            items[key] = Item(bytes(entry.rest[2:6]), bytes(entry.rest[6:]), is_hidden=bool(entry.flags & 1))
        return dict(sorted(items.items()))

    def _read_locations(self, file: memoryview) -> None:
        table = _Cursor(self._meta[b"iloc"])
        (offset_size, length_size), (base_size, index_size) = divmod(table.number(1), 16), divmod(table.number(1), 16)
        key_size = 4 if table.version == 2 else 2
        for _ in range(table.number(key_size)):
            item = self.items[table.number(key_size)]
            item.store = table.number(2) & 15 if table.version else _IN_FILE
            store = self._meta[b"idat"] if item.store == _IN_META else file
            table.number(2)
            base = table.number(base_size)
            for _ in range(table.number(2)):
                table.number(index_size if table.version else 0)
                start, length = base + table.number(offset_size), table.number(length_size)
                if start + length > len(store):
                    raise ValueError("an item is cut short")
                item.extents.append(store[start : start + length if length else None])

    def _read_properties(self) -> None:
        parts = list(boxes(self._meta[b"iprp"]))
        found = [(kind, bytes(body)) for kind, body in boxes(dict(parts)[b"ipco"])]
        for table in (_Cursor(body) for kind, body in parts if kind == b"ipma"):
            size = 2 if table.flags & 1 else 1
            for _ in range(table.number(4)):
                item = self.items[table.number(4 if table.version else 2)]
                for _ in range(table.number(1)):
                    essential, index = divmod(table.number(size), 1 << (8 * size - 1))
                    item.properties += [Property(*found[index - 1], bool(essential))] if index else []

    def _read_references(self) -> list[tuple[bytes, int, int]]:
        table = _Cursor(self._meta.get(b"iref", memoryview(bytes(4))))
        code = "I" if table.version else "H"
        references = []
        for kind, body in boxes(table.rest):
            source, count = struct.unpack_from(f">{code}H", body)
            references += [(kind, source, to) for to in struct.unpack_from(f">{code}H{count}{code}", body)[2:]]
        return references

    def _read_groups(self) -> list[Group]:
        groups = []
        for kind, body in boxes(self._meta.get(b"grpl", b"")):
            key, count = struct.unpack_from(">4xII", body)
            members = list(struct.unpack_from(f">12x{count}I", body))
            groups.append(Group(kind, key, members, bytes(body[:4]), bytes(body[12 + 4 * count :])))
        return groups


def _description(key: int, item: Item) -> bytes:
    return box(b"infe", struct.pack(">B2xBH2x4s", 2, item.is_hidden, key, item.kind), item.names)


def _group_box(group: Group) -> bytes:
    count = len(group.members)
    return box(group.kind, group.flags, struct.pack(f">{2 + count}I", group.key, count, *group.members), group.rest)
