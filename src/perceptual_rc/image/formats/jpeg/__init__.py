"""JPEG: its reader, its markers, the stock encoder and our own."""
