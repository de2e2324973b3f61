"""The first directory of a TIFF structure, which is also how EXIF is laid out."""

import struct

ORIENTATION = 274

_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, 13: 4, 16: 8, 17: 8, 18: 8}


class Directory:
    def __init__(self, data: bytes) -> None:
        self._data = data
        self._order = {b"II": "<", b"MM": ">"}[data[:2]]
        is_big = b"+" in data[2:4]
        count_code, word = (self._order + "Q", "Q") if is_big else (self._order + "H", "I")
        word_bytes = 8 if is_big else 4
        (at,) = struct.unpack_from(self._order + word, data, word_bytes)
        (count,) = struct.unpack_from(count_code, data, at)
        at += struct.calcsize(count_code)
        self._entries: dict[int, tuple[int, int, int]] = {}  # tag: offset, bytes a value, bytes in all
        for _ in range(count):
            tag, kind, length, offset = struct.unpack_from(f"{self._order}HH{word}{word}", data, at)
            at += 4 + 2 * word_bytes
            if width := _TYPE_BYTES.get(kind):
                self._entries[tag] = (offset if width * length > word_bytes else at - word_bytes, width, width * length)
        self.has_next = any(data[at : at + word_bytes])
        self.is_whole = max([at + word_bytes, *(start + size for start, _, size in self._entries.values())]) <= len(
            data
        )

    def __contains__(self, tag: int) -> bool:
        return tag in self._entries

    def raw(self, tag: int) -> bytes | None:
        start, _, size = self._entries.get(tag, (0, 0, 0))
        return self._data[start : start + size] or None

    def number(self, tag: int, default: int = 0) -> int:
        """The tag's first value, as an unsigned integer."""
        if tag not in self:
            return default
        start, width, _ = self._entries[tag]
        return int.from_bytes(self._data[start : start + width], "little" if self._order == "<" else "big")

    def with_number(self, tag: int, value: int) -> bytes:
        """The whole structure with one value replaced. Nothing moves, so maker notes keep their offsets."""
        start, width, _ = self._entries[tag]
        patch = value.to_bytes(width, "little" if self._order == "<" else "big")
        return self._data[:start] + patch + self._data[start + width :]
