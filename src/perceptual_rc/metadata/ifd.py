"""One directory of a TIFF structure, which is also how EXIF and a JPEG's index of pictures are laid out."""

import struct
from fractions import Fraction
from typing import Literal, NamedTuple

ORIENTATION = 274

_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 13: 4, 16: 8, 17: 8, 18: 8}


class Field(NamedTuple):
    at: int  # of the entry itself
    start: int  # of its values
    value_bytes: int
    size: int


class Directory:
    """The first one, unless `at` says where. Edits give the whole structure, in which nothing else has moved."""

    def __init__(self, data: bytes, at: int | None = None) -> None:
        self.data = data
        self.order: Literal["little", "big"] = "little" if {b"II": True, b"MM": False}[data[:2]] else "big"
        is_big, prefix = b"+" in data[2:4], "<" if self.order == "little" else ">"
        count_code, word = (prefix + "Q", "Q") if is_big else (prefix + "H", "I")
        self._count_bytes, self._word_bytes = (8, 8) if is_big else (2, 4)
        self._start: int = struct.unpack_from(prefix + word, data, self._word_bytes)[0] if at is None else at
        if not 8 <= self._start < len(data):
            raise IndexError("a directory lies outside its file")
        (self._count,) = struct.unpack_from(count_code, data, self._start)
        self._entry_bytes = 4 + 2 * self._word_bytes
        self._link_at: int = self._start + self._count_bytes + self._count * self._entry_bytes
        self.entries: dict[int, Field] = {}
        for at in range(self._start + self._count_bytes, self._link_at, self._entry_bytes):
            tag, kind, length, offset = struct.unpack_from(f"{prefix}HH{word}{word}", data, at)
            if width := _TYPE_BYTES.get(kind):
                start = offset if width * length > self._word_bytes else at + 4 + self._word_bytes
                self.entries[tag] = Field(at, start, width, width * length)
        self.next_at = int.from_bytes(data[self._link_at : self._link_at + self._word_bytes], self.order)
        self.is_whole = all(end <= len(data) for _, end in self.spans())

    def __contains__(self, tag: int) -> bool:
        return tag in self.entries

    def raw(self, tag: int) -> bytes | None:
        entry = self.entries.get(tag, Field(0, 0, 0, 0))
        return self.data[entry.start : entry.start + entry.size] or None

    def number(self, tag: int, default: int = 0) -> int:
        """The tag's first value, as an unsigned integer."""
        if tag not in self:
            return default
        entry = self.entries[tag]
        return int.from_bytes(self.data[entry.start : entry.start + entry.value_bytes], self.order)

    def spans(self) -> list[tuple[int, int]]:
        """The start and end of its table, and of each value."""
        values = [(entry.start, entry.start + entry.size) for entry in self.entries.values()]
        return [(self._start, self._link_at + self._word_bytes), *values]

    def with_numbers(self, values: dict[int, int]) -> bytes:
        """Tags that are not there stay absent."""
        data = self.data
        for tag in values.keys() & self.entries.keys():
            entry = self.entries[tag]
            data = patched(data, entry.start, values[tag].to_bytes(entry.value_bytes, self.order))
        return data

    def ratio(self, tag: int) -> float:
        """The tag's first value, or 0."""
        raw = self.raw(tag) or b""
        top, bottom = int.from_bytes(raw[:4], self.order), int.from_bytes(raw[4:8], self.order)
        return top / bottom if bottom else 0

    def with_values(self, values: dict[int, int | Fraction]) -> bytes:
        """Of the first directory, which is written anew at the end, with these tags as shorts and rationals."""
        prefix, start = "<" if self.order == "little" else ">", len(self.data) + len(self.data) % 2
        rows = {tag: self.data[entry.at : entry.at + self._entry_bytes] for tag, entry in self.entries.items()}
        ratios = b""
        for tag, value in values.items():
            if isinstance(value, Fraction):
                rows[tag] = struct.pack(f"{prefix}HHII", tag, 5, 1, start + len(ratios))
                ratios += struct.pack(f"{prefix}II", value.numerator, value.denominator)
            else:
                rows[tag] = struct.pack(f"{prefix}HHIH2x", tag, 3, 1, value)
        table = [
            len(rows).to_bytes(2, self.order),
            *(rows[tag] for tag in sorted(rows)),
            self.next_at.to_bytes(4, self.order),
        ]
        data = patched(self.data, 4, (start + len(ratios)).to_bytes(4, self.order))
        return b"".join([data.ljust(start, b"\0"), ratios, *table])

    def without(self, tag: int) -> bytes:
        at, end = self.entries[tag].at, self._link_at + self._word_bytes
        data = patched(self.data, at, self.data[at + self._entry_bytes : end] + bytes(self._entry_bytes))
        return patched(data, self._start, (self._count - 1).to_bytes(self._count_bytes, self.order))

    def without_next(self) -> bytes:
        return patched(self.data, self._link_at, bytes(self._word_bytes))


def patched(data: bytes, at: int, patch: bytes) -> bytes:
    """Never longer than it was."""
    return data[:at] + patch[: max(0, len(data) - at)] + data[at + len(patch) :]
