"""Find which frame of the source each frame of a copy shows."""
