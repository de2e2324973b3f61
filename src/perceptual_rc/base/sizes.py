"""Counts of bytes and bits, as people write them."""

import re
from decimal import Decimal

from perceptual_rc.base.errors import UsageError

_MULTIPLES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12}


def as_size(name: str, value: str | float, most: float) -> int:
    match = re.fullmatch(r"(\d+\.?\d*)([kmgt]?)", str(value).strip().lower())
    size = float(match[1]) * _MULTIPLES[match[2]] if match else 0
    if not 1000 <= size <= most:
        ceiling = "up" if most > _MULTIPLES["t"] else f"to {most / 1e9:.0f}G"
        raise UsageError(f"{name} must be from 1k {ceiling}, such as 800k, 3M or 1.5G, not {value!r}")
    return round(size)


def as_bytes(name: str, value: object) -> int:
    """A kB is 1,000 bytes, and a KiB is 1,024."""
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?(?:([kmgt])(i?))?b?", str(value).strip().lower())
    multiple = (1024 if match[3] else 1000) ** list(_MULTIPLES).index(match[2] or "") if match else 0
    if not match or (size := int(Decimal(match[1]) * multiple)) < 1:
        raise UsageError(f"{name} must be a size such as 200kB, 25MB or 1.5GB, not {value!r}")
    return size


def size_text(size_bytes: int) -> str:
    if abs(size_bytes) < 1000:
        return f"{size_bytes} B"
    for unit, multiple in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if abs(size_bytes) >= multiple:
            return f"{size_bytes / multiple:.2f} {unit}"
    return f"{size_bytes / 1e3:.1f} kB"
