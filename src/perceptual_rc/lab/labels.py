"""A label, such as the name of a subject or a stimulus, may come in either Unicode form and in any letter case."""

import unicodedata


def composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)


def folded(name: str) -> str:
    """Equal for all ways to write it."""
    return composed(unicodedata.normalize("NFD", name).casefold())
