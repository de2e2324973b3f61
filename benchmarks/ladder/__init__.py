"""Ladders, for video and for pictures."""
