"""Boxes, EXIF, XMP, ICC profiles and tags: one parser each, for stills and video."""
