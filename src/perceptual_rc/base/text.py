"""Users' text stays text."""


def printable(text: str) -> str:
    """Control characters are spelt out, so that a file's name can't steer a terminal or hide itself."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)
