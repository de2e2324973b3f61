"""Animations: bytes beside gif2webp, and their times in other programs."""
