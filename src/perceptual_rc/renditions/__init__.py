"""Ladders: several renditions of one source, each a visible step from the next."""
