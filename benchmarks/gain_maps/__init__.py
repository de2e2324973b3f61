"""Gain maps, as other programs read them."""
