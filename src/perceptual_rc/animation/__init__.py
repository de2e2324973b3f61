"""GIF, APNG, and animated WebP and AVIF: decode, filter, search and write."""
