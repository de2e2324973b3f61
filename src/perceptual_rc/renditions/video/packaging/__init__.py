"""Finished rungs as CMAF segments, with HLS and DASH manifests and a page that plays them."""
