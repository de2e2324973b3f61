"""The byte layouts that readers and codecs share. Damage raises ValueError, LookupError or struct.error."""
