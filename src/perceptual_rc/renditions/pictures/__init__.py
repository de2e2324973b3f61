"""A picture in several widths and formats, with the markup that lets a browser choose."""
