"""Edits to the blocks of metadata that travel with a picture."""
